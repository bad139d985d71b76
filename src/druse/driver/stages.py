"""What every stage has in common: it is timed, its faults name it, and its IR can be shown."""

from __future__ import annotations

import errno
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Final

from druse.driver.c.c_code import LLVM_PASS
from druse.driver.console import Console
from druse.driver.timing import StageTime, render_times
from druse.errors import InternalError, UserError, suggestion
from druse.ir.nodes import Module
from druse.ir.printer import print_module
from druse.opt.runner import PassRunner

_OUT_OF_ROOM: Final = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class StageRunner:
    """`folder` is where the stages write."""

    def __init__(self, runner: PassRunner, console: Console, folder: Path) -> None:
        self._runner = runner
        self._console = console
        self._folder = folder
        self._times: list[StageTime] = []

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        before, start = dict(self._runner.seconds), perf_counter()
        with self.guarded(name):
            yield
        passes = {
            each: seconds - before.get(each, 0.0)
            for each, seconds in self._runner.seconds.items()
            if seconds != before.get(each)
        }
        self._times.append(StageTime(name, perf_counter() - start, passes))

    @contextmanager
    def guarded(self, name: str) -> Iterator[None]:
        try:
            yield
        except (UserError, BrokenPipeError):
            raise
        except InternalError as error:
            error.stage = error.stage or name
            raise
        except MemoryError:
            raise UserError(f"Error: out of memory in stage '{name}'") from None
        except Exception as error:
            if isinstance(error, OSError) and error.errno in _OUT_OF_ROOM:
                reason = error.strerror
                raise UserError(f"Error: cannot write in '{self._folder}': {reason}") from None
            raise InternalError(f"{type(error).__name__}: {error}", stage=name) from error

    def dump(self, name: str, module: Module) -> None:
        if name in self._runner.dump_after:
            self._console.note(f"; after {name}\n{print_module(module)}")

    def report(self) -> None:
        if self._times:
            self._console.note(render_times(self._times))


def check_pass_names(
    chosen: Sequence[str],
    disabled: Collection[str],
    dumped: Collection[str],
    stages: Sequence[str],
    others: Sequence[str] = (),
) -> None:
    """`others` are passes that cannot run alone."""
    if chosen or disabled or dumped:
        from druse.opt.pipeline import PASSES

        _check("--passes", chosen, list(PASSES))
        _check("--disable-pass", sorted(disabled), [*PASSES, *others, LLVM_PASS])
        _check("--dump-after", sorted(dumped), [*PASSES, *others, *stages])


def _check(flag: str, names: Iterable[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            advice = f"{suggestion(name, known)} Known: {', '.join(known)}"
            raise UserError(f"Error: {flag}: no pass is named '{name}'.{advice}")
