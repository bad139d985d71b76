"""Samples the plain exporter, optimises its hot functions, and links them ahead of the rest.

Stock Crystal leaves the bitcode and the object of each module in its cache folder.
"""

from __future__ import annotations

import json
import os
import re
import struct
import subprocess
import sys
from array import array
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Final

from druse.errors import UserError
from druse.frontends.crystal.processes import Done, ending_of, output_of, run
from druse.frontends.crystal.tuning.choice import hot_functions, share_out
from druse.frontends.crystal.tuning.symbols import Symbol, global_functions

_WORKERS: Final = 2
# The most bytes of unoptimised code that a worker copies, so as to inline it.
_INLINABLE: Final = 120
_INLINABLE_IF_HOT: Final = 500
_WORKER: Final = "from druse.frontends.crystal.tuning.worker import main; main()"
_OBJECT: Final = re.compile(r"(?<= )'?([\w.-]+\.o)'?(?= )")


class TuningFailed(Exception):
    """The plain exporter will have to do."""


def tune(plain: Path, log: str, stock_cache: Path, environment: dict[str, str]) -> Path:
    """A faster `plain`, whose folder holds its sources. `log` has the command that linked it."""
    try:
        return _tune(plain, log, stock_cache, environment)
    except (OSError, ValueError, LookupError, struct.error, UserError) as error:
        raise TuningFailed(str(error)) from error


def _tune(plain: Path, log: str, stock_cache: Path, environment: dict[str, str]) -> Path:
    folder = plain.parent
    link = next((line for line in log.splitlines() if _OBJECT.search(line)), None)
    if link is None:
        raise TuningFailed("Crystal did not show how it linked")
    names = _OBJECT.findall(link)
    [modules] = [found.parent for found in stock_cache.glob(f"*/{names[0]}")]
    homes = {
        function.name: str((modules / name).with_suffix(".bc"))
        for name in names
        for function in global_functions(modules / name)
    }

    expected = _train(plain, environment, "--samples=samples")
    functions = list(global_functions(plain))
    hot = hot_functions(functions, array("Q", (folder / "samples").read_bytes()))
    hot = [function for function in hot if function.name in homes]
    objects = " ".join(_compile(hot, functions, homes, modules))

    # Of two definitions, the linker keeps the first. Of two outputs, `cc` takes the last.
    link = _OBJECT.sub(rf"{objects} \g<0>", link, count=1)
    link += " -Wl,--allow-multiple-definition -o tuned"
    _check("linking", run(["sh"], environment, modules, os.fsencode(link)))
    tuned = (modules / "tuned").replace(folder / "tuned")
    if _train(tuned, environment) != expected:
        raise TuningFailed("its output changed")
    return tuned


def _train(exporter: Path, environment: dict[str, str], *flags: str) -> bytes:
    folder = exporter.parent
    output = folder / f"{exporter.name}.out"
    command = [str(exporter), str(output), "training.cr", *flags]
    _check("a trial run", run(command, environment, folder))
    return output.read_bytes()


def _compile(
    hot: list[Symbol], functions: list[Symbol], homes: dict[str, str], folder: Path
) -> Iterator[str]:
    inlinable = [function.name for function in functions if function.size <= _INLINABLE]
    inlinable += [function.name for function in hot if function.size <= _INLINABLE_IF_HOT]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with ExitStack() as stack:
        workers = {}
        for number, share in enumerate(share_out(hot, homes, _WORKERS)):
            name = f"hot-{number}.o"
            request = folder / f"{name}.json"
            request.write_text(json.dumps([share, inlinable, homes]))
            workers[name] = worker = subprocess.Popen(
                [sys.executable, "-P", "-c", _WORKER, str(folder / name)],
                stdin=stack.enter_context(request.open()),
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=environment,
            )
            stack.enter_context(worker)
            stack.callback(worker.kill)
        for name, worker in workers.items():
            said, _ = worker.communicate()
            _check("LLVM", subprocess.CompletedProcess(name, worker.returncode, said, b""))
            yield name


def _check(step: str, done: Done) -> None:
    if done.returncode:
        last_line = output_of(done).rpartition("\n")[2][:200]
        raise TuningFailed(f"{step} failed with {ending_of(done)}: {last_line}".rstrip(": "))
