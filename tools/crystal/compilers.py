"""Builds a program with Druse, or with the stock compiler as the oracle."""

from __future__ import annotations

import glob
import re
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from druse.driver.caching.cache import cache_folder, content_key
from druse.measure.meter import Meter, Run
from tools.command import ToolError

_BUILD_TIMEOUT = 1800
_RELATIVE_REQUIRE = re.compile(r'\brequire\s+"(\.[^"]*)"')


class BuildError(ToolError):
    pass


def build(
    meter: Meter,
    compiler: str,
    source: Path,
    flags: Sequence[str],
    target: Path,
    env: Mapping[str, str],
) -> Run:
    """Both compilers take the same command. It runs beside the source, where `lib` would be."""
    command: list[str | Path] = [compiler, "build", source, "--no-color", *flags, "-o", target]
    run = meter.run(command, source.parent, _BUILD_TIMEOUT, env)
    if run.status or run.timed_out:
        name = Path(compiler).name
        raise BuildError(f"{name} cannot build {source.name}: {run.ending}\n{run.stderr}".rstrip())
    return run


def empty_caches(folder: Path) -> dict[str, str]:
    """The variables that give both compilers caches in `folder`, with only the exporter in them."""
    exporters = cache_folder() / "exporter"
    exporters.mkdir(parents=True, exist_ok=True)
    folder.mkdir(exist_ok=True)
    (folder / "exporter").symlink_to(exporters)
    return {"DRUSE_CACHE_DIR": str(folder), "CRYSTAL_CACHE_DIR": str(folder / "crystal")}


def stock_binary(meter: Meter, source: Path, release: bool) -> Path:
    """Kept in the cache, since the stock compiler is slow."""
    flags = ["--release"] if release else []
    # The path counts because a program can print it.
    texts = [part for path in _with_required(source) for part in (str(path), path.read_bytes())]
    binary = cache_folder() / "stock" / content_key(stock_version(), *flags, *texts)
    if not binary.exists():
        binary.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=binary.parent) as folder:
            built = Path(folder, "program")
            # A cache of its own: the stock compiler deletes from a shared one as it goes.
            build(meter, "crystal", source, flags, built, {"CRYSTAL_CACHE_DIR": f"{folder}/cache"})
            built.replace(binary)
    return binary


@cache
def stock_version() -> str:
    try:
        return subprocess.check_output(["crystal", "--version"], text=True).strip()
    except (OSError, subprocess.CalledProcessError) as error:
        raise ToolError(f"cannot run the stock compiler: {error}") from None


def stock_release() -> str:
    return stock_version().splitlines()[0]


def _with_required(source: Path) -> list[Path]:
    """The source, and every file that its relative requires may mean."""
    found = [source]
    for path in found:
        for name in _RELATIVE_REQUIRE.findall(path.read_text(errors="replace")):
            for pattern in (name, f"{name}.cr", f"{name}/*.cr"):
                for match in sorted(glob.glob(pattern, root_dir=path.parent, recursive=True)):
                    required = (path.parent / match).resolve()
                    if required.is_file() and required not in found:
                        found.append(required)
    return found
