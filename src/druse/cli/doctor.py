"""`druse doctor`: what is missing, and the command that installs it."""

from __future__ import annotations

import shlex
import shutil
import sys
from collections.abc import Iterator
from typing import NamedTuple

from druse.cli.failures import USER_FAULT
from druse.driver.caching.cache import Cache, open_cache
from druse.driver.tools.c_compiler import CCompiler
from druse.driver.tools.libraries import LIBRARIES, install_command
from druse.driver.tools.toolchains import link_command, runner_for
from druse.errors import UserError
from druse.frontends.c.platforms import with_platform
from druse.frontends.crystal import toolchain
from druse.target.machines import MACHINES, WASM32

OK, NOTE, MISSING = "ok", "note", "missing"
_HEADINGS = {
    (MISSING, False): "what is required",
    (NOTE, False): "what is optional",
    (NOTE, True): "what other targets need",
}


class Finding(NamedTuple):
    state: str  # MISSING only for what every build needs
    subject: str
    detail: str
    package: str = ""  # the Debian package that would mend it
    is_for_target: bool = False


def doctor() -> int:
    cache_faults: list[str] = []
    with open_cache(cache_faults.append) as cache:
        findings = [_llvm(), *_c_tools(cache), _libclang(), *_crystal(cache)]
        findings += [_clojure(), *_targets()]
    if cache_faults:
        findings.append(Finding(NOTE, "cache", cache_faults[0].removeprefix("Warning: ")))
    else:
        findings.append(Finding(OK, "cache", str(cache.folder)))

    for finding in findings:
        print(f"{finding.state:<8} {finding.subject:<11} {finding.detail}")
    for group, heading in _HEADINGS.items():
        wanted = [each for each in findings if (each.state, each.is_for_target) == group]
        if packages := [each.package for each in wanted if each.package]:
            print(f"\nTo install {heading}:\n  {install_command(*packages)}")
    return USER_FAULT if any(finding.state == MISSING for finding in findings) else 0


def _llvm() -> Finding:
    try:
        import llvmlite.binding
    except (ImportError, OSError) as error:
        command = f"{shlex.quote(sys.executable)} -m pip install 'llvmlite==0.50.*'"
        return Finding(MISSING, "llvmlite", f"{error}. Install it with: {command}")
    llvm = ".".join(map(str, llvmlite.binding.llvm_version_info))
    return Finding(OK, "llvmlite", f"{llvmlite.__version__}, with LLVM {llvm}")


def _libclang() -> Finding:
    from druse.frontends.c.libclang import PACKAGES, find_library, resource_folder

    try:
        resource_folder()
        return Finding(OK, "libclang", f"{find_library()}, for C")
    except UserError as error:
        return Finding(NOTE, "libclang", _first_sentence(error), " ".join(PACKAGES))


def _clojure() -> Finding:
    from druse.frontends.clojure.library_index import FOLDER

    if any(FOLDER.rglob("*.clj")):
        return Finding(OK, "clojure", f"built in, with no JVM; its library is in {FOLDER}")
    return Finding(NOTE, "clojure", f"its library is not in {FOLDER}, so install Druse again")


def _targets() -> Iterator[Finding]:
    for machine in MACHINES.values():
        if not machine.target:
            continue
        packages = [*machine.packages]
        try:
            with_platform((), machine, False)
            linker = link_command(machine, [])[0]
            packages = ["qemu-user"] * (machine != WASM32)
            runner_for(machine)
            yield Finding(OK, machine.name, f"{linker} and {machine.emulator}, for --target")
        except UserError as error:
            detail = _first_sentence(error) if packages else str(error).removeprefix("Error: ")
            yield Finding(NOTE, machine.name, detail, " ".join(packages), is_for_target=True)


def _c_tools(cache: Cache) -> Iterator[Finding]:
    compiler = None
    try:
        found = CCompiler(cache.scratch)
        if found.can_link():
            compiler = found
            yield Finding(OK, "cc", shlex.join(found.command))
        else:
            detail = f"'{shlex.join(found.command)}' cannot link a C program"
            yield Finding(MISSING, "cc", detail, "build-essential")
    except UserError as error:
        yield Finding(MISSING, "cc", _first_sentence(error), "gcc")

    for library in LIBRARIES:
        subject = f"lib{library.name}"
        if compiler and compiler.can_link(f"-l{library.name}"):
            yield Finding(OK, subject, f"for {library.used_by}")
        else:
            fault = "not found" if compiler else "cannot be checked without cc"
            state = MISSING if library.required else NOTE
            yield Finding(state, subject, f"{fault}; needed by {library.used_by}", library.package)

    if path := shutil.which("pkg-config"):
        yield Finding(OK, "pkg-config", path)
    else:
        yield Finding(NOTE, "pkg-config", "not found; OpenSSL's bindings ask it", "pkg-config")


def _crystal(cache: Cache) -> Iterator[Finding]:
    try:
        crystal = toolchain.find_crystal()
    except UserError as error:
        yield Finding(MISSING, "crystal", _first_sentence(error), "crystal")
        return
    detail = f"{crystal.version} at {crystal.command}, with sources in {crystal.library}"
    if crystal.is_tested:
        yield Finding(OK, "crystal", detail)
    else:
        untried = f"untried: Druse is tested with {toolchain.tested_versions()}"
        yield Finding(NOTE, "crystal", f"{detail}; {untried}")
    if toolchain.cached_exporter(crystal, cache.folder):
        yield Finding(OK, "exporter", "built")
    else:
        yield Finding(
            NOTE, "exporter", f"the first Crystal build makes it, in {toolchain.BUILD_TIME}"
        )


def _first_sentence(error: UserError) -> str:
    return str(error).removeprefix("Error: ").split(". Install")[0]
