"""The targets that a project's shard.yml lists."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Final

from druse.errors import UserError, suggestion

SHARD_FILE: Final = Path("shard.yml")


def find_targets(names: Sequence[str], folder: Path = Path()) -> dict[str, Path]:
    """The main file of each named target, or of all if none is named."""
    listed = _read_targets(folder)
    for name in names:
        if name not in listed:
            advice = f"{suggestion(name, listed)} Known: {', '.join(listed)}"
            raise UserError(f"Error: {SHARD_FILE} has no target '{name}'.{advice}")
    return {name: _main_file(name, listed[name]) for name in names or listed}


def _read_targets(folder: Path) -> dict[str, object]:
    import yaml

    try:
        # This loader makes only strings, lists and mappings, so a target may be named `on` or `1`.
        shard = yaml.load((folder / SHARD_FILE).read_bytes(), yaml.BaseLoader)
    except OSError as error:
        raise UserError(f"Error: cannot read {SHARD_FILE}: {error.strerror}") from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        where = f":{mark.line + 1}:{mark.column + 1}" if mark else ""
        raise UserError(f"Error: {SHARD_FILE}{where}: {error.problem}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise UserError(f"Error: {SHARD_FILE}: {str(error).splitlines()[0]}") from None
    targets = shard.get("targets") if isinstance(shard, dict) else None
    if not targets or not isinstance(targets, dict):
        raise UserError(f"Error: {SHARD_FILE} lists no targets. Name a FILE to build.")
    return targets


def _main_file(name: str, target: object) -> Path:
    if name in ("", ".", "..") or "/" in name or "\0" in name:
        raise UserError(f"Error: {SHARD_FILE}: the target {name!r} cannot be a file's name")
    main = target.get("main") if isinstance(target, dict) else None
    if not main or not isinstance(main, str) or "\0" in main:
        raise UserError(f"Error: {SHARD_FILE}: the target '{name}' needs a 'main' file")
    return Path(main)
