"""Takes each input of `druse cc` as far as the command line asks, and links."""

from __future__ import annotations

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Final

from druse.cli.cc_flags import (
    ASSEMBLY,
    HEADER,
    LINKER_FILE,
    LINKER_FLAG,
    MACRO_ASSEMBLY,
    C,
    Goal,
    Input,
    Invocation,
)
from druse.driver import own_backends
from druse.driver.c import c_code
from druse.driver.c.dependencies import make_rule, quoted
from druse.driver.console import Console
from druse.driver.destinations import NATIVE, WASM
from druse.driver.inputs import module_bytes
from druse.driver.llvm.llvm_process import run_llvm
from druse.driver.output import STANDARD_OUTPUT, Output
from druse.driver.stages import StageRunner, check_pass_names
from druse.driver.tools.system_cc import run_driver
from druse.driver.tools.toolchains import gcc_for, link_command
from druse.errors import UserError
from druse.opt.runner import PassRunner

if TYPE_CHECKING:
    from druse.ir.nodes import Module

_SUFFIXES: Final = {
    Goal.HIR: ".hir",
    Goal.MIR: ".mir",
    Goal.LLVM_IR: ".ll",
    Goal.C_SOURCE: ".out.c",
    Goal.ASSEMBLY: ".s",
    Goal.OBJECT: ".o",
}
_STANDARD_INPUT: Final = Path("<stdin>")

Headers = list[tuple[str, bool]]  # each with whether it is the system's


class Steps:
    """`texts` has the content of those inputs that are not to be read from their files."""

    def __init__(
        self,
        invocation: Invocation,
        texts: dict[str, bytes | None],
        scratch: Path,
        console: Console,
    ) -> None:
        self._asked = invocation
        self._goal = invocation.goal
        self._settings = invocation.settings
        self._destination = invocation.settings.destination
        self._texts = texts
        self._scratch = scratch
        self._console = console
        self._protected = [Path(name) for name, text in texts.items() if text is None]
        disabled = c_code.disabled_by(self._settings).union(invocation.disabled)
        self._runner = PassRunner(invocation.verify, disabled, frozenset(invocation.dump_after))
        self._stages = StageRunner(self._runner, console, scratch)
        self._rules: dict[str, str] = {}  # by file, since several sources may share one

    def run(self) -> None:
        asked = self._asked
        check_pass_names((), asked.disabled, asked.dump_after, ("lower", "optimise"))
        sources = [each for each in asked.files if self._is_used(each)]
        if asked.binary and self._goal not in (Goal.HIR, Goal.MIR):
            raise UserError("Error: --binary needs --emit=hir or --emit=mir")
        is_one_each = self._goal not in (Goal.LINKED, Goal.CHECKED)
        if is_one_each and asked.output is not None and len(sources) > 1:
            raise UserError("Error: -o names one file, but each of these sources gives its own")
        if self._goal is Goal.LINKED:
            usual = "a.wasm" if self._destination.backend == WASM else "a.out"
            self._link(self._output(usual if asked.output is None else asked.output))
        else:
            self._make_all(sources)
        if asked.time_passes:
            self._stages.report()

    def _is_used(self, file: Input) -> bool:
        if file.language == HEADER and self._goal > Goal.CHECKED:
            raise UserError(f"Error: '{file.name}' is a header, and Druse precompiles none")
        needed = {LINKER_FILE: Goal.LINKED, ASSEMBLY: Goal.OBJECT}.get(file.language, Goal.RULES)
        if self._goal < needed:
            self._console.warn(f"Warning: '{file.name}' is not used, since the work stops earlier")
        return self._goal >= needed

    def _make_all(self, sources: list[Input]) -> list[Path]:
        """As gcc does, it goes on to the other sources after a fault in one."""
        products = []
        fault = None
        for number, source in enumerate(sources):
            try:
                products.append(self._make(source, self._scratch / str(number)))
            except UserError as error:
                if fault:
                    self._console.warn(str(fault))
                fault = error
        if fault:
            raise fault
        return products

    def _make(self, source: Input, folder: Path) -> Path:
        name = self._output_name(source)
        output = None if name is None else self._output(name)
        product = folder / f"{Path(source.name).stem[:200]}.o"  # as the linker's messages show it
        with self._stages.guarded("write"):
            folder.mkdir()
        data, headers = self._build(source, product)
        if self._asked.rules.wanted and source.language != ASSEMBLY:
            self._write_rules(source, headers)
        with self._stages.guarded("write"):
            product.write_bytes(data)
        if output:
            output.deliver(product)
        return product

    def _build(self, source: Input, product: Path) -> tuple[bytes, Headers]:
        text = self._texts[source.name]
        path = _STANDARD_INPUT if source.name == "-" else Path(source.name)
        if source.language == ASSEMBLY:
            return self._assemble(path, text, product), []
        if self._goal <= Goal.PREPROCESSED or source.language == MACRO_ASSEMBLY:
            text, headers = self._preprocess(path, text, source.language)
            if self._goal >= Goal.OBJECT:
                text = self._assemble(path, text, product)
            return text, headers
        with self._stages.stage("lower"):
            module, headers = self._translate(path, text)
        data = self._compile(module)
        if self._destination.backend == NATIVE and self._goal >= Goal.OBJECT:
            data = self._assemble(path, data, product, is_generated=True)
        return data, headers

    def _translate(self, path: Path, text: bytes | None) -> tuple[Module, Headers]:
        translation = c_code.translate(path, self._settings, self._console, text)
        if self._asked.verify:
            from druse.ir.verify import verify_module

            verify_module(translation.module)
        self._stages.dump("lower", translation.module)
        return translation.module, translation.headers

    def _preprocess(self, path: Path, text: bytes | None, language: str) -> tuple[bytes, Headers]:
        with self._stages.stage("preprocess"), c_code.parsing(path, self._settings, self._console):
            from druse.frontends.c.preprocess import preprocess

            arguments = [*self._settings.arguments, *["-O2"] * (self._settings.opt_level > 0)]
            arguments += ["-x", language] * (language not in (C, HEADER))
            arguments += self._asked.preprocessor_flags * (self._goal is Goal.PREPROCESSED)
            result = preprocess(path, arguments, text)
        if result.warnings:
            self._console.warn(result.warnings.rstrip("\n"))
        return result.text, result.headers

    def _compile(self, module: Module) -> bytes:
        is_own, level = self._destination.is_own, self._settings.opt_level
        takes_hir = is_own and not level and self._goal is not Goal.MIR
        if self._goal >= Goal.MIR and not takes_hir:
            with self._stages.stage("optimise"):
                c_code.optimise(module, self._runner, level, not is_own)
                self._stages.dump("optimise", module)
        if self._goal is Goal.CHECKED:
            return b""
        if self._goal <= Goal.MIR:
            with self._stages.stage("write"):
                return module_bytes(module, self._asked.binary)
        if is_own:
            with self._stages.stage("generate"):
                return own_backends.generate(module, self._settings, self._asked.verify)
        with self._stages.stage("emit-llvm"):
            from druse.backends.llvm import backend

            unit = backend.whole_unit(module, c_code.codegen_options(self._settings, self._runner))
        if self._goal is Goal.LLVM_IR:
            return unit.text.encode(errors="surrogateescape")
        with self._stages.stage("compile"):
            backend.load_llvm()  # once for all sources
            is_text = self._goal is Goal.ASSEMBLY
            return run_llvm(lambda: backend.compile_unit(unit, is_text), self._console.warn)

    def _assemble(
        self, path: Path, text: bytes | None, product: Path, is_generated: bool = False
    ) -> bytes:
        if self._destination.backend == WASM:
            raise UserError(f"Error: cannot assemble '{path}' for WebAssembly")
        flags = [
            *self._asked.assembler_flags,
            *["-g"] * (self._settings.debug and not is_generated),
        ]
        flags += [f"-I{folder}" for folder in self._settings.folders]  # for .include
        name = "-" if text is not None else _as_file(str(path))
        with self._stages.stage("assemble"):
            words = [
                gcc_for(self._destination.machine),
                *flags,
                "-c",
                "-x",
                ASSEMBLY,
                name,
                "-o",
                str(product),
            ]
            self._run_driver(words, f"cannot assemble '{path}'", os.fsdecode(text or b""))
            return product.read_bytes()

    def _link(self, output: Output) -> None:
        inputs = self._asked.inputs
        linkers = (LINKER_FILE, LINKER_FLAG)
        objects = iter(self._make_all([each for each in inputs if each.language not in linkers]))
        words = []
        for name, language in inputs:
            if language not in linkers:
                words.append(str(next(objects)))
            else:
                words.append(name if language == LINKER_FLAG else _as_file(name))
        product = self._scratch / "linked" / os.path.basename(output.name)
        with self._stages.stage("link"):
            product.parent.mkdir()
            command = link_command(self._destination.machine, words)
            self._run_driver([*command, "-o", str(product)], "linking failed")
        if product.exists():  # or else the linker was only asked a question
            output.deliver(product)

    def _run_driver(self, words: list[str], failure: str, text: str = "") -> None:
        command = [words[0], *["-v"] * self._asked.verbose, *words[1:]]
        if self._asked.verbose:
            self._console.note(shlex.join(command))
        done = run_driver(command, self._scratch, text)
        if done.returncode:
            raise UserError(f"Error: {failure}:\n{done.stdout}{done.stderr}".rstrip())
        self._console.relay(os.fsencode(done.stdout), os.fsencode(done.stderr))

    def _output_name(self, source: Input) -> str | None:
        if self._goal in (Goal.RULES, Goal.CHECKED, Goal.LINKED):
            return None
        if self._asked.output is not None:
            return self._asked.output
        if self._goal is Goal.PREPROCESSED:
            return STANDARD_OUTPUT
        if source.name == "-" and self._goal is not Goal.OBJECT:
            return STANDARD_OUTPUT
        return Path(source.name).stem + _SUFFIXES[self._goal]

    def _output(self, name: str) -> Output:
        return Output(name, self._protected, self._asked.binary or self._goal >= Goal.OBJECT)

    def _write_rules(self, source: Input, headers: Headers) -> None:
        rules, output = self._asked.rules, self._asked.output
        stem = Path(source.name).stem
        if self._goal is Goal.RULES:
            name = rules.file or output or STANDARD_OUTPUT
        else:
            name = rules.file or (os.path.splitext(output)[0] if output else stem) + ".d"
        target = output if output and self._goal > Goal.PREPROCESSED else f"{stem}.o"
        paths = [path for path, is_system in headers if rules.with_system_headers or not is_system]
        text = make_rule(rules.targets or [quoted(target)], source.name, paths, rules.phony)
        destination = Output(name, self._protected)
        if not destination.is_standard:
            text = self._rules[name] = self._rules.get(name, "") + text
        destination.write(os.fsencode(text))


def _as_file(name: str) -> str:
    """A name that the system's driver cannot take for flags."""
    return f"./{name}" if name.startswith(("@", "-")) else name
