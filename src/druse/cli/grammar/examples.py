"""The examples that end each command's `--help`."""

from __future__ import annotations

from typing import Final

# For each command, lines and what they do. The first is `druse` itself.
EXAMPLES: Final[dict[str, dict[str, str]]] = {
    "": {
        "druse run app.cr": "compile and run Crystal, C (.c) or Clojure (.clj)",
        "druse build app.cr --release": "make an optimised executable",
        "druse explain app.cr": "see where each allocation lives",
        "druse build --help": "list one command's flags",
    },
    "build": {
        "druse build app.cr --release": "write the executable 'app'",
        "druse build app.cr ext.c -o server": "Crystal and C as one program",
        "druse build app.clj --mm=balanced": "Clojure, with reference counts",
        "druse build prog.c --emit=mir": "write optimised IR to prog.mir",
    },
    "run": {
        "druse run app.cr -- one two": "pass the program two arguments",
        "druse run app.clj --watch": "run again after each change",
        "druse run prog.c -O2 -Iinclude": "C, with gcc's flags",
    },
    "spec": {
        "druse spec": "run every spec/**/*_spec.cr",
        "druse spec spec/app_spec.cr:12": "run the example at that line",
    },
    "eval": {"druse eval 'puts 6 * 7'": "run one line of Crystal"},
    "compare": {"druse compare app.cr --rounds 5": "time five runs of each build"},
    "explain": {
        "druse explain app.cr": "list the sites in your files",
        "druse explain app.cr --format html -o plan.html": "the same as a page",
        "druse explain app.cr --profile .crystal_profile": "rank sites by bytes, with hints",
        "druse explain app.cr --fail-on gc --method parse": "fail if it may need the collector",
        "druse explain app.clj --mm=balanced": "plan with reference counts",
        "druse explain prog.c --format json": "for another program to read",
    },
    "opt": {
        "druse opt prog.hir --passes promote-slots,gvn": "print the IR after two passes",
        "druse opt prog.hir --binary -o packed.hir": "convert text to the binary form",
    },
    "profile": {
        "druse profile show": "show .crystal_profile",
        "druse profile merge a.profile b.profile -o all.profile": "add two together",
    },
    "profile show": {"druse profile show a.profile --top 5": "five points of each kind"},
    "profile merge": {"druse profile merge a.profile b.profile": "write .crystal_profile"},
    "cc": {
        "druse cc -O2 prog.c -o prog -lm": "compile and link",
        "druse cc -c -g prog.c": "write prog.o, with debug information",
        "make CC='druse cc'": "build an existing project",
    },
    "lsp": {"druse lsp": "what an editor starts; it talks on standard input and output"},
    "completion": {
        "source <(druse completion bash)": "in ~/.bashrc",
        "source <(druse completion zsh)": "in ~/.zshrc, after compinit",
        "druse completion fish | source": "in ~/.config/fish/config.fish",
    },
    "doctor": {"druse doctor": "check the tools for Crystal, C and Clojure"},
    "clean": {
        "druse clean": "keep only the exporter",
        "druse clean --all": "the next Crystal build makes the exporter again",
    },
}
_WIDTH: Final = 38


def examples_of(command: str) -> str:
    lines = ["examples:"]
    for line, purpose in EXAMPLES[command].items():
        gap = " " * (_WIDTH - len(line)) if len(line) < _WIDTH else "\n" + " " * (_WIDTH + 2)
        lines.append(f"  {line}{gap}# {purpose}")
    return "\n".join(lines)
