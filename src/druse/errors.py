"""The two ways a build fails."""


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
