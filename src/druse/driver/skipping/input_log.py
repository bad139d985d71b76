"""The two files that Druse shares with `exporter/inputs.cr`, in the scratch folder.

`inputs` is what the exporter saw, in order. An entry is a line `KIND SIZE SIZE`, and then that many
bytes of a subject and of a result. The last is of the kind `end`.

`answers` holds the commands that have just been run to check a record, so that the build which
follows does not repeat their effects. An entry is a line of three sizes, and then a command, its
output and its standard error.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Answer(NamedTuple):
    command: bytes
    stdout: bytes
    stderr: bytes


def read_log(scratch: Path) -> Iterator[tuple[str, str, bytes]]:
    """As many entries as are whole."""
    with suppress(OSError, ValueError), (scratch / "inputs").open("rb") as log:
        while line := log.readline():
            kind, *sizes = line.split()
            subject, result = (log.read(int(size)) for size in sizes)
            if line != b"%s %d %d\n" % (kind, len(subject), len(result)):
                return
            yield kind.decode(), os.fsdecode(subject), result


def write_answers(scratch: Path, answers: Sequence[Answer]) -> None:
    entries = [b"%d %d %d\n" % tuple(map(len, answer)) + b"".join(answer) for answer in answers]
    staged = scratch / "answers.new"
    with suppress(OSError):  # then they are only run again
        staged.write_bytes(b"".join(entries))
        staged.replace(scratch / "answers")
