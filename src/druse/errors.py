"""The two ways a build fails, and advice for a name that was mistyped."""

from collections.abc import Iterable, Mapping


class UserError(Exception):
    """A fault in the user's program, flags or machine. The message is complete as it stands."""


class InternalError(Exception):
    """A fault in Druse."""

    def __init__(self, cause: str, *, function: str = "", stage: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.function = function
        self.stage = stage

    def __str__(self) -> str:
        stage = f" in pass '{self.stage}'" if self.stage else ""
        function = f" on function '{self.function}'" if self.function else ""
        return f"internal error{stage}{function}: {self.cause}"


def suggestion(word: str, known: Iterable[str], shown_as: Mapping[str, str] | None = None) -> str:
    """A sentence that names the nearest of `known`, after a space; or nothing, if none is near."""
    from difflib import get_close_matches

    names = {name.lower(): name for name in known}
    word = word.lower()
    begun = [name for name in names if len(word) > 1 and name.startswith(word)]
    nearest = get_close_matches(word, names, 1, 0.7) or begun
    if not nearest:
        return ""
    name = names[nearest[0]]
    return f" Did you mean '{shown_as[name] if shown_as else name}'?"
