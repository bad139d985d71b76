"""What the tools share as commands."""

from __future__ import annotations

import shutil
import sys
import tempfile
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from druse.driver.output import Output
from druse.errors import UserError

ROOT = Path(__file__).resolve().parent.parent

Item = TypeVar("Item")
Result = TypeVar("Result")


class ToolError(Exception):
    """Ends the tool with this message."""


def run_tool(body: Callable[[Path], int]) -> int:
    """Calls `body` with a temporary folder, and gives the exit status."""
    try:
        with tempfile.TemporaryDirectory(prefix="druse-tool-") as folder:
            return body(Path(folder))
    except (ToolError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except UserError as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], jobs: int
) -> Iterator[Result]:
    """Results in the order of `items`. After a failure, no more work starts."""
    pool = ThreadPoolExecutor(jobs)
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


def in_batches(
    items: Iterable[Item], size_of: Callable[[Item], int], most: int
) -> Iterator[list[Item]]:
    """An item that is too large has a batch to itself."""
    batch: list[Item] = []
    total = 0
    for item in items:
        size = size_of(item)
        if batch and total + size > most:
            yield batch
            batch, total = [], 0
        batch.append(item)
        total += size
    if batch:
        yield batch


def choose(kind: str, names: Sequence[str], known: Collection[str]) -> list[str]:
    """All that are known, if there are no names."""
    for name in names:
        if name not in known:
            raise ToolError(f"no {kind} is named '{name}'. Known: {', '.join(known)}")
    return list(dict.fromkeys(names or known))


def output_to(path: Path | None) -> Output | None:
    """Fails before the long work if it cannot be written."""
    if path and path.is_dir():
        raise ToolError(f"cannot write '{path}': it is a directory")
    return Output(str(path), ()) if path else None


def add_shared_flags(parser: ArgumentParser) -> None:
    local = ROOT / ".venv/bin/druse"
    parser.add_argument(
        "--druse",
        metavar="COMMAND",
        type=executable,
        default=str(local) if local.exists() else "druse",
        help="the druse to test; default: this checkout's",
    )
    parser.add_argument("--jobs", metavar="N", type=positive, default=2, help="builds at a time")


def progress(line: str) -> None:
    sys.stderr.write(line + "\n")


def positive(text: str) -> int:
    if int(text) < 1:
        raise ArgumentTypeError("must be at least 1")
    return int(text)


def comma_list(text: str) -> list[str]:
    return list(dict.fromkeys(text.split(",")))


def executable(name: str) -> str:
    found = shutil.which(name)
    if found is None:
        raise ArgumentTypeError(f"'{name}' was not found; run scripts/setup")
    return str(Path(found).absolute())
