"""`druse profile show` and `druse profile merge`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from druse.driver.options import chosen_profile
from druse.driver.output import Output
from druse.errors import UserError
from druse.profile.file_format import decode_profile, encode_profile, read_file
from druse.profile.records import Profile, merge
from druse.profile.show import render_json, render_text


def profile_command(arguments: Namespace) -> int:
    names = arguments.words or [chosen_profile(arguments.profile)]
    if arguments.action == "show":
        profile = _merged(names)
        rows = None if arguments.all else arguments.top
        print(render_json(profile) if arguments.format == "json" else render_text(profile, rows))
        return 0
    if not arguments.words:
        raise UserError("Error: 'merge' needs a FILE (see 'druse profile merge --help')")
    output = Output(chosen_profile(arguments.output), (), is_binary=True)
    output.write(encode_profile(_merged(names)))
    return 0


def _merged(names: list[str]) -> Profile:
    return merge(decode_profile(read_file(Path(name)), name) for name in names)
