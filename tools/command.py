"""What the tools share as commands."""

from __future__ import annotations

import shutil
import sys
import tempfile
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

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
