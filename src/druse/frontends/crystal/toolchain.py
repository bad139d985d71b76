"""The installed Crystal: finding it, building the exporter with it, and running the exporter."""

from __future__ import annotations

import fcntl
import hashlib
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Final, NamedTuple

from druse.errors import InternalError, UserError
from druse.frontends.crystal import stamps
from druse.frontends.crystal.export import load_export
from druse.frontends.crystal.processes import Done, ending_of, output_of, run

EXPORTER_SOURCES: Final = Path(__file__).parent / "exporter"
TESTED_SERIES: Final = ("1.6", "1.21")
BUILD_TIME: Final = "about two minutes"

_INSTALL: Final = "sudo apt-get install crystal"
# The exporter's arena has no lock, and tuning needs to see the command that links it.
_BUILD_FLAGS: Final = ("--no-debug", "--no-color", "-Dwithout_mt", "--verbose")
_TUNING_VERSION: Final = 1  # a change makes every user build the exporter again
_SETTINGS: Final = ("CRYSTAL_VERSION", "CRYSTAL_PATH", "CRYSTAL_LIBRARY_PATH")
_NOT_PLAIN: Final = re.compile(rb"[^\w./-]")  # bytes that might mean something in a string literal


class DamagedExporter(InternalError):
    """The cached exporter was not what had been stored. `ensure_exporter` now builds another."""


class Crystal(NamedTuple):
    command: str
    version: str  # of the sources in `library`, which `command` may be older than
    library: str  # the folder of the standard library and the compiler's own sources
    search_path: str  # CRYSTAL_PATH for the user's program
    library_path: str  # CRYSTAL_LIBRARY_PATH

    @property
    def is_tested(self) -> bool:
        return ".".join(self.version.split(".")[:2]) in TESTED_SERIES


def tested_versions() -> str:
    return f"{', '.join(TESTED_SERIES[:-1])} and {TESTED_SERIES[-1]}"


def find_crystal(cache: Path | None = None) -> Crystal:
    """With a `cache` folder, what Crystal says of itself is kept there."""
    found = shutil.which("crystal")
    if found is None:
        raise UserError(f"Error: Crystal was not found on PATH. Install it with: {_INSTALL}")
    command = os.path.abspath(found)
    version, default_path, library_path = _settings(command, cache)
    search_path = os.environ.get("CRYSTAL_PATH", default_path)
    library_path = os.environ.get("CRYSTAL_LIBRARY_PATH", library_path)
    for folder in f"{search_path}:{default_path}".split(":"):
        if folder and os.path.isfile(f"{folder}/compiler/crystal/program.cr"):
            library = os.path.realpath(folder)
            version = _version_of(library) or version
            return Crystal(command, version, library, search_path, library_path)
    raise UserError(
        f"Error: Crystal {version} at '{command}' came without the compiler's sources, which "
        f"Druse needs for type checking. Install a full copy with: {_INSTALL}"
    )


def _settings(command: str, cache: Path | None) -> list[str]:
    environment = _neutral_environment()
    entry = cache and _settings_entry(command, environment, cache)
    if entry:
        with suppress(OSError):
            digest, _, kept = entry.read_bytes().partition(b"\n")
            if digest == _digest(kept):
                return os.fsdecode(kept).splitlines()
    done = run([command, "env", *_SETTINGS], environment)
    values = os.fsdecode(done.stdout).splitlines()
    if done.returncode or len(values) != len(_SETTINGS):
        raise UserError(f"Error: '{command} env' failed:\n{output_of(done)}".rstrip())
    if entry:
        with suppress(OSError):
            entry.parent.mkdir(exist_ok=True)
            stamps.write_atomically(entry, _digest(done.stdout) + b"\n" + done.stdout)
    return values


def _settings_entry(command: str, environment: dict[str, str], cache: Path) -> Path | None:
    """None for a script or a version manager, which may choose another Crystal each time."""
    real = Path(os.path.realpath(command))
    with suppress(OSError), real.open("rb") as file:
        if real.name == "crystal" and file.read(4) == b"\x7fELF":
            status = real.stat()
            variables = sorted(each for each in environment.items() if "CRYSTAL" in each[0])
            identity = ascii((command, real, status.st_size, status.st_ctime_ns, variables))
            return cache / "settings" / _digest(identity.encode()).decode()
    return None


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest()[:32].encode()


def _version_of(library: str) -> str:
    try:
        return Path(library, "VERSION").read_text(errors="replace").strip()
    except OSError:
        return ""


def cached_exporter(crystal: Crystal, cache: Path) -> Path | None:
    entry = _entry(crystal, cache, _read_sources())
    return entry if stamps.is_intact(entry) else None


def ensure_exporter(
    crystal: Crystal, cache: Path, scratch: Path, progress: Callable[[str], None]
) -> Path:
    """The exporter, built if need be. The caller removes `scratch`, a folder of its own."""
    sources = _read_sources()
    entry = _entry(crystal, cache, sources)
    if stamps.is_intact(entry):
        return entry
    with _sole_builder(entry, progress):
        if stamps.is_intact(entry):
            return entry
        progress(f"Building the exporter for Crystal {crystal.version} (once, {BUILD_TIME})...")
        built = _build(crystal, sources, scratch / "exporter", progress)
        with suppress(OSError):  # with no cache to keep it in, it still serves this build
            return stamps.store(built, entry)
        return built


def exporter_flags(defines: Iterable[str], color: bool, error_trace: bool) -> list[str]:
    switches = {"--color": color, "--error-trace": error_trace}
    return [name for name, on in switches.items() if on] + [f"-D{name}" for name in defines]


def requiring(files: Iterable[Path]) -> str:
    """The text of a program that consists of `files`, in order."""
    paths = (os.fsencode(os.path.relpath(file)) for file in files)
    escaped = (_NOT_PLAIN.sub(lambda byte: b"\\x%02x" % ord(byte[0]), path) for path in paths)
    return "".join(f'require "./{path.decode()}"\n' for path in escaped)


def export_program(
    crystal: Crystal,
    exporter: Path,
    source: Path,
    flags: list[str],
    scratch: Path,
    relay: Callable[[bytes, bytes], None],
    text: str | None = None,
    target: str = "",
) -> Any:
    """Type-checks `source` and gives its export. `relay` gets the stdout and stderr to show.

    If there is `text`, that is the program, and it behaves as a file in the current folder.
    `target` is as `Module.target`.
    """
    export = scratch / "export"
    environment = {
        **os.environ,
        "CRYSTAL_PATH": crystal.search_path,
        "CRYSTAL_LIBRARY_PATH": crystal.library_path,
    }
    flags = flags + [f"--target={target}-unknown-linux-gnu"] * bool(target)
    path, piped = os.path.abspath(source), b""
    if text is not None:
        # A temporary file's path would reach the object code, and defeat its cache.
        name = "main" if source.suffix else source.name
        path, piped = "/dev/stdin", os.fsencode(f'#<loc:"{name}",1,1>{text}')
    try:
        done = run([str(exporter), str(export), path, *flags], environment, piped=piped)
        return _outcome(done, export, relay) | {"target": target}
    except (UserError, InternalError):
        if stamps.discard_if_damaged(exporter):
            raise DamagedExporter("the exporter is damaged") from None
        raise


def _outcome(done: Done, export: Path, relay: Callable[[bytes, bytes], None]) -> Any:
    relay(done.stdout, b"" if done.returncode else done.stderr)
    said = os.fsdecode(done.stderr).removesuffix("\n")
    if done.returncode == 1 and said:
        raise UserError(said)
    if done.returncode:
        raise InternalError(f"the exporter failed ({ending_of(done)})\n{said}".rstrip())
    try:
        return load_export(export.read_bytes())
    except (OSError, ValueError) as error:
        raise InternalError(f"the exporter's output cannot be read: {error}") from error


def _read_sources() -> dict[Path, bytes]:
    paths = sorted(EXPORTER_SOURCES.rglob("*.cr"))
    return {path.relative_to(EXPORTER_SOURCES): path.read_bytes() for path in paths}


def _entry(crystal: Crystal, cache: Path, sources: dict[Path, bytes]) -> Path:
    named = [(str(path), text) for path, text in sources.items()]
    recipe = os.uname().machine, _BUILD_FLAGS, _TUNING_VERSION
    identity = ascii((crystal.version, crystal.library, recipe, named))
    digest = hashlib.sha256(identity.encode())
    if crystal.version.endswith("-dev"):  # a checkout, which changes under one version
        for path in sorted(Path(crystal.library, "compiler").rglob("*.cr")):
            digest.update(stamps.checksum(path))
    return cache / "exporter" / digest.hexdigest()[:32]


@contextmanager
def _sole_builder(entry: Path, progress: Callable[[str], None]) -> Iterator[None]:
    """Makes processes that start together share one build. The lock ends with its holder."""
    with ExitStack() as stack:
        with suppress(OSError):  # without a lock, each builds its own
            entry.parent.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context(entry.with_suffix(".lock").open("w"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                progress("Waiting for another druse to build the exporter...")
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _build(
    crystal: Crystal, sources: dict[Path, bytes], folder: Path, progress: Callable[[str], None]
) -> Path:
    from druse.frontends.crystal.tuning.rebuild import TuningFailed, tune

    # From a copy, so that what is built is what was hashed, and no folder of the user's is seen.
    for path, text in sources.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(text)
    environment = {
        **_neutral_environment(),
        "CRYSTAL_PATH": f"shim:{crystal.library}",
        "DRUSE_CRYSTAL_SOURCES": crystal.library,
        "CRYSTAL_CACHE_DIR": str(folder / ".cache"),
        "TMPDIR": str(folder),
    }
    command = [crystal.command, "build", *_BUILD_FLAGS, "main.cr", "-o", "exporter"]
    done = run(command, environment, folder)
    if done.returncode:
        raise _build_failure(crystal, done)
    plain = folder / "exporter"
    try:
        return tune(plain, os.fsdecode(done.stdout), folder / ".cache", environment)
    except TuningFailed as failure:
        progress(f"Warning: cannot optimise the exporter, so builds will be slower ({failure}).")
        return plain


def _build_failure(crystal: Crystal, done: Done) -> Exception:
    said = os.fsdecode(done.stderr).rstrip()
    if missing := re.search(r"cannot find -l([\w-]+)|\bcc: (?:command )?not found", said):
        return UserError(
            f"Error: cannot find {f'lib{missing[1]}' if missing[1] else 'the C compiler'}. "
            "Install with: sudo apt-get install gcc libgc-dev libevent-dev libpcre3-dev "
            "libpcre2-dev"
        )
    if not crystal.is_tested:
        return UserError(
            f"Error: the exporter does not build with Crystal {crystal.version}. "
            f"Druse is tested with Crystal {tested_versions()}.\n{said}"
        )
    return InternalError(f"the exporter does not build ({ending_of(done)})\n{said}".rstrip())


def _neutral_environment() -> dict[str, str]:
    """The environment without the settings that are meant for the user's program."""
    dropped = ("CRYSTAL_PATH", "CRYSTAL_OPTS")
    return {name: value for name, value in os.environ.items() if name not in dropped}
