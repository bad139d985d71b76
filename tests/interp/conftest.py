"""Machines made from IR text."""

import pytest

from druse.backends.interp.machine import Machine
from druse.ir.parser import parse_module
from druse.ir.verify import verify_module


@pytest.fixture
def machine():
    """Takes the text of a MIR module, without its first line, and Machine's options."""
    made = []

    def make(text, **options):
        module = parse_module("module mir\n" + text)
        verify_module(module)
        made.append(Machine(module, **options))
        return made[-1]

    yield make
    for each in made:
        each.close()
