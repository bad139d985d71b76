"""Which files `druse spec` builds, and what it tells the spec runner."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Final, NamedTuple

_DEFAULT_FOLDER: Final = "spec"
_LOCATION: Final = re.compile(r"(.+\.cr):([0-9]+)", re.DOTALL)


class Specs(NamedTuple):
    files: list[Path]
    filters: list[str]  # arguments for the runner


def find_specs(places: Sequence[str]) -> Specs:
    """Each place is a folder, a file, or FILE:LINE. With none, it is the folder `spec`."""
    specs = Specs([], [])
    for place in places or [_DEFAULT_FOLDER]:
        if os.path.isdir(place):
            names = glob.glob("**/*_spec.cr", root_dir=place, recursive=True)
            specs.files.extend(Path(place, name) for name in sorted(names))
        elif location := _LOCATION.fullmatch(place):
            specs.files.append(Path(location[1]))
            specs.filters.append(f"--location={place}")
        elif places:
            specs.files.append(Path(place))
    return specs
