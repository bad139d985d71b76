"""Runs a module in the interpreter. Calls of `@emit` make a trace, and `@fail` raises."""

from druse.backends.interp.machine import Machine
from druse.backends.interp.traps import Kind, Trap, Unwind


def _fail():
    raise Unwind(0)


def outcomes(module, inputs, name="main"):
    """The result and trace for each list of arguments. Globals keep their values between them."""
    trace, found = [], []
    with Machine(module, externals={"emit": trace.append, "fail": _fail}, steps=10**6) as machine:
        for args in inputs:
            try:
                result = machine.call(name, *args)
            except Trap as trap:
                if trap.kind is not Kind.UNCAUGHT:
                    raise
                result = "raised"
            found.append((result, trace.copy()))
            trace.clear()
    return found
