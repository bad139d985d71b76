"""The `druse` command. Imports wait until they are needed, so that it starts quickly."""

from __future__ import annotations

import io
import signal
import sys
from collections.abc import Callable

from druse.cli.failures import Stopped, raise_on_stop_signals, report


def main() -> int:
    return exit_status_of(lambda: _dispatch(sys.argv[1:]))


def exit_status_of(command: Callable[[], int]) -> int:
    """Reports the command's failure, if any. A negative result is a signal to die by."""
    try:
        raise_on_stop_signals()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if inherited as ignored, statuses are lost
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="surrogateescape")  # a path need not be UTF-8
        status = command()
        sys.stdout.flush()
    except (Exception, Stopped) as error:
        return report(error)
    if status < 0:
        from druse.cli.processes.launch import die_by_signal

        return die_by_signal(-status)
    return status


def _dispatch(words: list[str]) -> int:
    if words[:1] == ["help"]:
        words = [*words[1:], "--help"]
    if words[:1] == ["cc"]:  # whose flags are gcc's
        from druse.cli.cc import cc_command

        return cc_command(words[1:])
    from druse.cli.grammar.arguments import parse_arguments

    arguments = parse_arguments(words)
    if arguments.command == "doctor":
        from druse.cli.doctor import doctor

        return doctor()
    if arguments.command == "completion":
        from druse.cli.grammar.completion import print_completion

        return print_completion(arguments.shell)
    if arguments.command == "lsp":
        from druse.cli.lsp.server import serve

        serve()
    if arguments.command == "clean":
        from druse.cli.clean import clean

        return clean(arguments.all)
    if arguments.command == "profile":
        from druse.cli.profiles import profile_command

        return profile_command(arguments)
    if arguments.watch:
        from druse.cli.watch import watch

        watch(arguments)
    if arguments.command == "compare":
        from druse.cli.compare import compare

        return compare(arguments)
    from druse.cli.compile import compile_command

    return compile_command(arguments)
