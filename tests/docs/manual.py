"""The pages of the manual, and the commands in them and in `--help`."""

import re
import shlex
from typing import NamedTuple

from druse.cli.grammar.examples import EXAMPLES
from tests.cli.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


class Command(NamedTuple):
    line: str
    status: int = 0
    output: tuple[str, ...] = ()  # lines that it prints, among others

    @property
    def words(self):
        """Without the variables that it sets."""
        words = shlex.split(self.line)
        while re.match(r"[A-Z_]+=", words[0]):
            del words[0]
        return words

    @property
    def script(self):
        """Its name, if it runs one in the checkout's `scripts`."""
        folder, _, name = self.words[0].rpartition("/")
        return name if folder.endswith("scripts") else None


def blocks(text):
    """The language and the text of each."""
    return _BLOCK.findall(text)


def prose(text):
    return _BLOCK.sub("", text)


def commands_in(language, block):
    commands = []
    for line in block.replace("\\\n", " ").splitlines():
        if language == "console" and not line.startswith("$ "):
            commands[-1] = commands[-1]._replace(output=(*commands[-1].output, line.strip()))
        elif language in ("sh", "console"):
            line, _, comment = f" {line.removeprefix('$ ')}".partition(" # ")
            status = re.search(r"exits with (\d+)", comment)
            if line.strip():
                commands.append(Command(line.strip(), int(status[1]) if status else 0))
    return commands


def sessions_in(commands):
    """Cuts a block into runs of commands that need no command outside the run."""
    sessions = []
    for command in commands:
        if sessions and _needs(command, sessions[-1]):
            sessions[-1] += (command,)
        else:
            sessions.append((command,))
    return sessions


def _needs(command, session):
    last = session[-1]
    if "sudo" in (command.words[0], last.words[0]):
        return False
    if last.words[0] in ("cd", "source", "export", "pip"):
        return True
    if re.search("profile-use|--profile", command.line):
        return any("profile-gen" in each.line for each in session)
    return not command.script and command.words[0] not in ("druse", "make", "cmake")


def all_sessions():
    """Each once, with the first place that has it."""
    found = {}
    for page in PAGES:
        for block in blocks(page.read_text()):
            for session in sessions_in(commands_in(*block)):
                found.setdefault(session, page.name)
    for examples in EXAMPLES.values():
        for line in examples:
            found.setdefault((Command(line),), "help")
    return found
