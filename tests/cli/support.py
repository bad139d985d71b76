"""Small programs, stand-ins for the tools that Druse runs, and shared assertions."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
AWKWARD_NAMES = [
    "a b",
    'it\'s "so"',
    "$(touch made) `touch made`;",
    "-dash",
    "@at",
    "né💎",
    "\udcff",
]


def program(body, declarations=""):
    return f"""module hir
{declarations}
func @main(i32 %argc, ptr %argv) -> i32 [exported] {{
  scope s0 = function
entry in s0:
{body}
}}
"""


HELLO = program(
    "  %0 = call i32 @puts, @text\n  ret i32 0",
    'global @text size 6 align 1 [constant] { 0: "hello" }\nfunc @puts(ptr %0) -> i32',
)

# Hands its arguments to the shell, so that one program can behave in any way.
SHELL = program(
    "  %0 = call i32 @execv, @shell, %argv\n  ret %0",
    'global @shell size 8 align 1 [constant] { 0: "/bin/sh" }\nfunc @execv(ptr %0, ptr %1) -> i32',
)


# Patches for `start`. Druse keeps no record if its own files are seconds old, as they may be here.
SETTLED = "import time\nfrom druse.driver.skipping import reuse\nreuse._LOADED = time.time_ns()\n"
TELLING = f"""{SETTLED}
from druse.driver import pipeline
produce = pipeline.produce
pipeline.produce = lambda *rest: print("building", flush=True) or produce(*rest)
"""


def settle():
    """A library or a tool that changed in this tick of the clock is not trusted."""
    time.sleep(0.05)


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def commit_checkout(folder):
    """Makes `folder` a new repository, with the files that the checkout has now."""
    left_out = {".git", ".venv", "build", "dist"}
    shutil.copytree(ROOT, folder, ignore=lambda at, _: left_out if Path(at) == ROOT else ())
    git = ["git", "-c", "user.name=test", "-c", "user.email=test", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], ["commit", "-m", "All"], ["clean", "-dXf"]):
        subprocess.run([*git, *words], cwd=folder, check=True, capture_output=True)
    return folder


class FakeCrystal:
    """A `crystal` whose exporter runs the source file as a shell script."""

    def __init__(self, folder):
        self.folder = folder
        self.library = folder / "library"
        (self.library / "compiler/crystal").mkdir(parents=True)
        (self.library / "compiler/crystal/program.cr").touch()
        self.log = folder / "builds"
        self.log.touch()
        script(folder / "exporter", '. "$2"')
        self.install()
        self.env = {
            "PATH": f"{folder / 'bin'}:{os.environ['PATH']}",
            "DRUSE_CACHE_DIR": str(folder / "cache"),
        }

    def install(self, version="1.6.0", before_build=":"):
        script(
            self.folder / "bin/crystal",
            f"""if [ "$1" = env ]; then
                printf '%s\\n' {version} "${{CRYSTAL_PATH-lib:{self.library}}}" /archives
            else
                echo "$CRYSTAL_PATH|$CRYSTAL_OPTS|$*" >>{self.log}
                {before_build}
                cp {self.folder}/exporter exporter
            fi""",
        )

    def builds(self):
        return self.log.read_text().splitlines()


def start(*args, cwd, env, patch="", **options):
    """Starts the command line, after the Python statements in `patch`."""
    code = f"import sys\n{patch}\nfrom druse.cli.main import main\nsys.exit(main())"
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    return subprocess.Popen(
        [sys.executable, "-c", code, *args],
        cwd=cwd,
        env={**os.environ, "DRUSE_TRACEBACK": "", **env},
        text=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **{**streams, **options},
    )


def finish(process):
    stdout, stderr = process.communicate(timeout=300)
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def process_state(pid):
    """The letter that `ps` would show, with Z for one that is gone."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except (FileNotFoundError, ProcessLookupError):
        return "Z"


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def assert_refused(done, *phrases):
    assert done.returncode == 1, done.stderr
    assert len(done.stderr.splitlines()) == 1, done.stderr
    for phrase in phrases:
        assert phrase in done.stderr
