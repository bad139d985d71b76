"""Modules with counts, and profiles made up for them."""

import random

from druse.ir.printer import print_function
from druse.profile.records import Profile, Record, identity
from tests.opt.ir_text import function_text, module_of


def profile_of(probes, numbers_for):
    rows = [Record(each.point, tuple(numbers_for(each.point))) for each in probes]
    return Profile(("main.cr",), {identity(each.point): each for each in rows})


def random_profile(probes, seed):
    rng = random.Random(seed)
    sizes = (0, 1, 1000, 10**6, 10**6, 10**6 if seed % 10 else 2**64 - 1)
    return profile_of(probes, lambda point: [rng.choice(sizes) for _ in range(point.width)])


def assert_is(function, signature, body, others=""):
    wanted = module_of(others + function_text(signature, body))
    assert print_function(function) == print_function(wanted.functions["f"])
