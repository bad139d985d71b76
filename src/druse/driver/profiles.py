"""The stages of `--mm=profile-gen` and `--mm=profile-use`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Final

from druse.driver.skipping.trace import Trace
from druse.errors import UserError
from druse.ir.nodes import Module
from druse.opt.runner import PassRunner
from druse.profile.annotate import annotate, measure_fit
from druse.profile.file_format import decode_profile, read_file
from druse.profile.guide import guide
from druse.profile.points import Probe
from druse.profile.records import Profile

# A profile of another name is taken for a renamed program's if so much of the user's code fits.
_LEAST_OWN_SHARE: Final = 1 / 3


def load_profile(name: str, trace: Trace) -> Profile:
    try:
        data = read_file(Path(name))
    except UserError:
        trace.saw("content", name)  # for --watch
        raise
    trace.saw_content(Path(name), data)
    return decode_profile(data, name)


def check_fit(
    profile: Profile, name: str, probes: Sequence[Probe], source: Path, warn: Callable[[str], None]
) -> None:
    fit = measure_fit(probes, profile)
    if source.name not in profile.programs and fit.own_share < _LEAST_OWN_SHARE:
        others = ", ".join(map(repr, profile.programs))
        raise UserError(
            f"Error: cannot use the profile '{name}': it is of another program ({others}). "
            f"Build '{source}' with --mm=profile-gen and run it to make its own."
        )
    if not fit.is_whole:
        warn(
            f"Warning: the profile '{name}' is stale: {min(int(100 * fit.share), 99)}% of what it "
            "counted still matches the program, and only that is used."
        )


def apply_profile(
    module: Module, probes: Sequence[Probe], profile: Profile, runner: PassRunner
) -> None:
    with runner.timed("annotate"):
        favourites = annotate(probes, profile)
    guide(module, favourites, runner)
