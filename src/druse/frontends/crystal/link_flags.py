"""The linker's arguments, from the `@[Link]` annotations of the libs in use."""

import shlex
import subprocess

from druse.errors import UserError


def split_link_flags(flags: str) -> list[str]:
    """Crystal defines `ldflags` as shell text: libraries put `pkg-config` calls in backticks."""
    try:
        if "`" not in flags and "$" not in flags:
            return shlex.split(flags)
        command = ["/bin/sh", "-c", f"printf '%s\\0' {flags}"]
        words = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    except (ValueError, subprocess.CalledProcessError) as error:
        raise UserError(f"cannot read the @[Link] flags: {flags}") from error
    return [word.decode("utf-8", "surrogateescape") for word in words.split(b"\0") if word]
