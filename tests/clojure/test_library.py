"""A library definition is compiled only when a program reaches it, so this compiles them all."""

from collections import Counter

import pytest

from druse.errors import UserError
from druse.frontends.clojure.library_index import read_library
from druse.frontends.clojure.lower.lowering import Lowering
from druse.frontends.clojure.model import ANY
from druse.ir.types import PTR
from tests.clojure.loading import load, remember


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return load(tmp_path_factory.mktemp("library"), "(defrecord Point [x])")


def test_nothing_is_defined_twice():
    names = Counter()
    for file in read_library(remember):
        names.update(
            f"{file.namespace}/{each.name}"
            for each in file.definitions
            if each.definer != "defmethod"
        )
        for part in file.classes:
            owner = part.name.name.rpartition(".")[2]
            names.update(f"{owner}/{each.name}" for each in part.statics)
            names.update(f"{owner} .{each.name} {each.arity}" for each in part.methods if each.form)
    assert [name for name, count in names.items() if count > 1] == []


def test_every_definition_compiles(program):
    lowering = Lowering(program)
    names = program.names
    holders = [each.vars for each in names.namespaces.values()]
    holders += [each.statics for each in names.numbered if not (each.is_abstract and each.fields)]
    for var in [var for holder in holders for var in holder.values() if var.source]:
        program.value_of(var)
        if var.needs_compiler:
            continue

        def read(emitter, var=var):
            emitter.give(lowering.variables.read(emitter, var, is_linked=True), ANY)

        lowering.generated(var, f"read {var}", [], PTR, read)
    for named in names.numbered:
        for method in named.methods.values():
            lowering.instances.entry(method)

    faults, done = set(), set()
    while waiting := [each for each in lowering.module.functions.values() if each not in done]:
        for function in waiting:
            done.add(function)
            try:
                lowering.complete(function)
            except UserError as error:
                faults.add(f"{error} (in {function.name})" if error.pos is None else str(error))
    assert not faults, "\n".join(sorted(faults))
    unknown = {each.name for each in lowering.dispatch.selectors - names.selectors}
    fields = {name for named in names.numbered for name in named.fields}
    fields |= {"__meta", "__extmap"}  # of a program's records
    assert sorted(name for name in unknown if name.removeprefix("-") not in fields) == []


def test_clojure_core_has_at_least_400_vars(program):
    assert sum(not var.is_private for var in program.names.core.vars.values()) >= 400
