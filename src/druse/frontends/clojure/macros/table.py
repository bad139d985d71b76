"""Every built-in macro, by its whole name."""

from __future__ import annotations

from typing import Final

from druse.frontends.clojure.expansion import Macro
from druse.frontends.clojure.macros import (
    control,
    datatypes,
    definitions,
    effects,
    iteration,
    testing,
)

MACROS: Final[dict[str, Macro]] = {
    **definitions.GROUP.macros,
    **control.GROUP.macros,
    **iteration.GROUP.macros,
    **effects.GROUP.macros,
    **datatypes.GROUP.macros,
    **testing.GROUP.macros,
}
