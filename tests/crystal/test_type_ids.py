"""Type ids that keep every subtype test right, and stay put when other types come and go."""

import copy
import random

import pytest

from druse.frontends.crystal.type_ids import FIRST_UNUSED_ID, METACLASS, renumber_types


def export_of(tree):
    """Numbers `{name: subtypes}` as Crystal does. Names in lower case are the library's."""
    types, instances = [], []

    def add(name, low, high):
        types.append({"name": name, "library": name.islower(), "ids": [[low, high]]})

    def number(name, subtypes):
        low = len(instances) + 1
        for each in subtypes.items():
            number(*each)
        instances.append(name)
        add(name, len(instances), len(instances))
        if subtypes:
            add(f"{name}+", low, len(instances))

    for each in tree.items():
        number(*each)
    count = len(instances)
    for id, name in enumerate(instances, 1):
        add(f"{name}.class", count + id, count + id)
    add("a module", 2 * count + 1, 2 * count + 1)
    add("nil", 0, 0)
    return {"types": types, "metaclass_ids": [[id, count + id] for id in range(1, count + 1)]}


def spans(export):
    return {entry["name"]: tuple(entry["ids"][0]) for entry in export["types"]}


def renumbered(export):
    export = copy.deepcopy(export)
    renumber_types(export)
    return export


def random_tree(chance, depth, prefix=""):
    count = chance.choice([0, 0, 1, 3, 12]) if prefix else 30
    names = [f"{prefix}{chance.choice('aaaU')}{index}" for index in range(count * (depth > 0))]
    return {name: random_tree(chance, depth - 1, name) for name in names}


def members(by_name):
    singles = {name: low for name, (low, high) in by_name.items() if low == high}
    return {
        name: {other for other, id in singles.items() if low <= id <= high}
        for name, (low, high) in by_name.items()
    }


@pytest.mark.parametrize("seed", range(12))
def test_every_range_keeps_its_members(seed):
    chance = random.Random(seed)
    old = export_of(random_tree(chance, chance.randint(1, 3)))
    count = len(old["metaclass_ids"])
    for index in range(seed % 3):  # generic classes make ranges that overlap
        low = chance.randint(1, count - 1)
        span = [low, min(low + chance.randint(1, 9), count)]
        old["types"].append({"name": f"tangle{index}+", "library": True, "ids": [span]})
    new = renumbered(old)
    after = spans(new)
    assert members(after) == members(spans(old))
    assert after["nil"] == (0, 0)
    assert max(high for _, high in after.values()) < FIRST_UNUSED_ID
    for entry in new["types"]:
        name = entry["name"]
        assert sorted(entry["each_id"]) == sorted(
            after[each][0] for each in members_of(after, name)
        )
        if name.endswith(".class"):
            assert after[name][0] == after[name.removesuffix(".class")][0] + METACLASS
        elif name.endswith("+") and name[:-1] in after:
            assert after[name][1] == after[name[:-1]][0]


def members_of(by_name, name):
    low, high = by_name[name]
    return [other for other, (a, b) in by_name.items() if a == b and low <= a <= high]


def test_new_types_move_none_of_the_librarys():
    errors = {"io error": {"eof": {}, "closed": {}}, "overflow": {}}
    before = spans(renumbered(export_of({"string": {}, "error": errors, "array": {}})))
    errors = {"Mine": {}, "json error": {"parse": {}}, **errors}
    after = spans(renumbered(export_of({"A": {}, "string": {}, "error": errors, "array": {}})))
    assert before.items() <= after.items()


def test_the_users_types_stand_side_by_side():
    after = spans(renumbered(export_of({"A": {}, "string": {}, "B": {"C": {}, "D": {}}})))
    first = after["A"][0]
    assert [after[name][0] - first for name in "ACDB"] == [0, 1, 2, 3]
