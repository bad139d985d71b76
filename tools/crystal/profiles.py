"""Builds a program in any mode, with the training that `profile-use` needs first."""

from __future__ import annotations

import random
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Final

from druse.driver.options import GENERATES_PROFILE, USES_PROFILE
from druse.measure.meter import Meter
from druse.profile import records
from druse.profile.file_format import decode_profile, encode_profile
from druse.profile.records import Profile, Record, merge
from tools.command import ToolError, positive
from tools.crystal.compilers import build

# Runs an instrumented binary with these variables, any number of times.
Trainer = Callable[[Path, Mapping[str, str]], object]

_SHAPING_FLAGS: Final = ("--release", "-D")  # those that change what a profile counts
_ZERO_CHANCE: Final = 0.25


def build_in_mode(
    meter: Meter,
    druse: str,
    source: Path,
    flags: Sequence[str],
    mode: str,
    target: Path,
    train: Trainer,
    scramble: int | None = None,
) -> None:
    """A profile is kept beside `target`, for later builds in that folder."""
    if mode in USES_PROFILE:
        profile = target.with_name(f"{source.stem}.profile")
        if not profile.exists():
            found = _trained(meter, druse, source, flags, target.parent, train)
            profile.write_bytes(encode_profile(scrambled(found, scramble) if scramble else found))
        flags = [*flags, f"--profile={profile}"]
    build(meter, druse, source, [*flags, f"--mm={mode}"], target, {})


def _trained(
    meter: Meter, druse: str, source: Path, flags: Sequence[str], folder: Path, train: Trainer
) -> Profile:
    binary = folder / "instrumented"
    shaping = [flag for flag in flags if flag.startswith(_SHAPING_FLAGS)]
    build(meter, druse, source, [*shaping, f"--mm={GENERATES_PROFILE}"], binary, {})
    train(binary, {"DRUSE_PROFILE": str(folder / "%p.run")})
    runs = sorted(folder.glob("*.run"))
    if not runs:
        raise ToolError(f"{source.name} wrote no profile")
    profile = merge(decode_profile(each.read_bytes(), each.name) for each in runs)
    for each in runs:
        each.unlink()
    return profile


def scrambled(profile: Profile, seed: int) -> Profile:
    """The same points, with numbers that no run could give: a quarter are 0, the rest any size."""
    rng = random.Random(seed)

    def number(kind: str) -> int:
        is_zero = rng.random() < _ZERO_CHANCE * (0.2 if kind == records.ENTRY else 1)
        return 0 if is_zero else rng.randrange(1, 1 << rng.choice((4, 20, 24, 24, 24)))

    return profile._replace(
        records={
            key: Record(each.point, tuple(number(each.point.kind) for _ in each.numbers))
            for key, each in profile.records.items()
        }
    )


def add_lying_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--scramble", metavar="SEED", type=positive, help="give profile-use random numbers")
    add("--mm-doubt", metavar="SEED", type=positive, help="have Druse guard most escapes")


def doubting(arguments: Namespace) -> list[str]:
    return [f"--mm-doubt={arguments.mm_doubt}"] if arguments.mm_doubt else []
