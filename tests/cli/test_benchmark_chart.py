"""The chart that `scripts/benchmark --chart` draws."""

from xml.etree import ElementTree

import pytest

from tools.crystal.benchmarks.chart import draw_chart


def chart(figures, modes=("a",)):
    return ElementTree.fromstring(draw_chart({"Time": figures}, "stock", modes, "note").encode())


def of_class(root, name):
    return [each for each in root if each.get("class") == name]


def bars(root, mode=0):
    """Each one's ends, measured from the line at 1. The first box of a mode is its legend."""
    (line,) = of_class(root, "one")
    one = float(line.get("d")[1:].split()[0])
    boxes = [
        (float(each.get("x")), float(each.get("width"))) for each in of_class(root, f"m{mode}")
    ]
    return [pytest.approx((x - one, x + width - one), abs=0.2) for x, width in boxes[1:]]


def test_a_loss_is_as_long_as_the_same_win_and_the_last_bar_is_their_mean():
    shares = {"win": 1 / 4, "loss": 4, "same": 1, "small": 1 / 16}
    root = chart({name: {"stock": 8, "a": 8 * share} for name, share in shares.items()})
    step = 224 / 6  # the axis runs from 1/16 to 4
    assert bars(root) == [(-2 * step, 0), (0, 2 * step), (0, 0), (-4 * step, 0), (-step, 0)]
    assert "0.50" in root.itertext()


def test_each_mode_has_its_own_bars_and_other_columns_have_none():
    root = chart({"w": {"stock": 2, "tuned": 999, "a": 1, "b": 4}}, ["a", "b"])
    assert (bars(root, 0), bars(root, 1), bars(root, 2)) == ([(-112, 0)] * 2, [(0, 112)] * 2, [])


def test_extreme_ratios_stay_on_the_page():
    root = chart({"none": {"stock": 500, "a": 0}, "new": {"stock": 0, "a": 500}})
    for box in of_class(root, "m0"):
        assert 0 < float(box.get("x")) < float(root.get("width")) - float(box.get("width"))


def test_any_name_is_only_text():
    root = chart({name: {"stock": 1, "a": 1} for name in ('<b>&"é', "x\x01\udcff")})
    assert {'<b>&"é', "x\ufffd\ufffd"} <= set(root.itertext())
