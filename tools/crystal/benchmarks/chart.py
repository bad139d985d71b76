"""Draws ratios to stock as SVG: a panel for each measure, a row for each program, a bar a mode.

Bars start at 1 on a logarithmic axis, so twice as much is as long as half as much.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Final, NamedTuple

from tools.figures import Figures, means, ratios

# Okabe and Ito's, which colour-blind readers can tell apart.
_COLOURS: Final = ("#999999", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
# The chart has its own background, since a page's theme need not be the browser's.
_STYLE: Final = (
    "svg{font:12px sans-serif}text{fill:#1f2328}.page{fill:#fff}.band{fill:#8881}"
    ".worse{fill:#e5534b1c}.tick{stroke:#8884}.one{stroke:#1f2328}"
    ".head{font-weight:bold}.small{font-size:10px}.mid{text-anchor:middle}.end{text-anchor:end}"
    "@media(prefers-color-scheme:dark){text{fill:#e6edf3}.page{fill:#0d1117}.one{stroke:#e6edf3}}"
)
_TITLE: Final = "Ratio to crystal build --release: left of the line is better, right is worse"
_MEAN: Final = "Geometric mean"

_MARGIN: Final = 16
_LETTER: Final = 7.5  # a generous width, since the reader's font is unknown
_LEGEND_TOP: Final = 36
_ROWS_TOP: Final = 94
_PANEL_WIDTH: Final = 224
_PANEL_GAP: Final = 36
_BAR: Final = 5
_LABELLED_BAR: Final = 11
_ROW_PADDING: Final = 5
_LEAST_TICK_GAP: Final = 36


class _Row(NamedTuple):
    top: int
    bar: int  # the height of each
    height: int


class _Axis(NamedTuple):
    left: float
    low: int  # the powers of two at its ends
    high: int

    @staticmethod
    def covering(left: float, shares: Sequence[float]) -> _Axis:
        low, high = math.floor(math.log2(min(shares))), math.ceil(math.log2(max(shares)))
        return _Axis(left, min(low, -1), max(high, 1))

    def x(self, share: float) -> float:
        return self.left + _PANEL_WIDTH * (math.log2(share) - self.low) / (self.high - self.low)

    def ticks(self) -> Iterator[tuple[float, str]]:
        step = math.ceil(_LEAST_TICK_GAP * (self.high - self.low) / _PANEL_WIDTH)
        for power in range(self.low, self.high + 1):
            if power % step == 0:
                yield self.x(2.0**power), f"1/{2**-power}" if power < 0 else str(2**power)


def draw_chart(panels: Mapping[str, Figures], base: str, modes: Sequence[str], note: str) -> str:
    """Every panel must have the same programs."""
    programs = list(next(iter(panels.values())))
    rows, bottom = [], _ROWS_TOP
    for bar in [*[_BAR] * len(programs), _LABELLED_BAR]:
        rows.append(_Row(bottom, bar, bar * len(modes) + 2 * _ROW_PADDING))
        bottom += rows[-1].height
    left = 2 * _MARGIN + _LETTER * max(map(len, [*programs, _MEAN]))
    legend, legend_end = _legend(modes)
    panels_end = left + len(panels) * (_PANEL_WIDTH + _PANEL_GAP) - _PANEL_GAP
    text_end = _MARGIN + _LETTER * max(len(_TITLE), len(note) * 0.8)
    width, height = math.ceil(max(panels_end, legend_end, text_end)) + _MARGIN, bottom + 32

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"'
        f' viewBox="0 0 {width} {height}" role="img">',
        f"<title>{_TITLE}</title><style>{_STYLE}",
        "".join(f".m{n}{{fill:{_COLOURS[n % len(_COLOURS)]}}}" for n in range(len(modes))),
        "</style>",
        _box("page", 0, 0, width, height),
        _text("head", _MARGIN, 24, _TITLE),
        *legend,
        *(_box("band", _MARGIN, row.top, panels_end - _MARGIN, row.height) for row in rows[::-2]),
    ]
    for name, row in zip([*programs, _MEAN], rows, strict=True):
        style = "end head" if row is rows[-1] else "end"
        parts.append(_text(style, left - 10, row.top + row.height / 2 + 4, name))
    for number, (title, figures) in enumerate(panels.items()):
        by_program = ratios(figures, base)
        shares = [*(by_program[name] for name in programs), means(figures, base)]
        bars = [[each[mode] for mode in modes] for each in shares]
        parts += _panel(title, left + number * (_PANEL_WIDTH + _PANEL_GAP), rows, bars)
    return "\n".join([*parts, _text("small", _MARGIN, bottom + 20, note), "</svg>\n"])


def _legend(modes: Sequence[str]) -> tuple[list[str], float]:
    """With the place where it ends."""
    parts, x = [], float(_MARGIN)
    for number, mode in enumerate(modes):
        label = f"--mm={mode}"
        parts.append(_box(f"m{number}", x, _LEGEND_TOP, 10, 10))
        parts.append(_text("", x + 14, _LEGEND_TOP + 9, label))
        x += 32 + _LETTER * len(label)
    return parts, x


def _panel(
    title: str, left: float, rows: Sequence[_Row], bars: Sequence[Sequence[float]]
) -> Iterator[str]:
    axis = _Axis.covering(left, [share for shares in bars for share in shares])
    one, height = axis.x(1), sum(row.height for row in rows)
    yield _text("head mid", left + _PANEL_WIDTH / 2, _ROWS_TOP - 22, title)
    yield _box("worse", one, _ROWS_TOP, left + _PANEL_WIDTH - one, height)
    for x, label in axis.ticks():
        yield _text("small mid", x, _ROWS_TOP - 5, label)
        yield _upright("tick", x, height)
    for row, shares in zip(rows, bars, strict=True):
        for number, share in enumerate(shares):
            x, y = axis.x(share), row.top + _ROW_PADDING + number * row.bar
            yield _box(f"m{number}", min(x, one), y, abs(x - one), row.bar - 1)
            if row.bar == _LABELLED_BAR:  # on the side of the line that the bar leaves free
                style, offset = ("small", 4) if share < 1 else ("small end", -4)
                yield _text(style, one + offset, y + 9, f"{share:.2f}")
    yield _upright("one", one, height)


def _box(style: str, x: float, y: float, width: float, height: float) -> str:
    place = f'x="{_short(x)}" y="{_short(y)}" width="{_short(width)}" height="{_short(height)}"'
    return f'<rect class="{style}" {place}/>'


def _upright(style: str, x: float, height: int) -> str:
    return f'<path class="{style}" d="M{_short(x)} {_ROWS_TOP}v{height}"/>'


def _text(style: str, x: float, y: float, text: str) -> str:
    # A file's name may hold characters that XML cannot.
    shown = "".join(each if each.isprintable() else "\N{REPLACEMENT CHARACTER}" for each in text)
    return f'<text class="{style}" x="{_short(x)}" y="{_short(y)}">{escape(shown)}</text>'


def _short(length: float) -> str:
    return f"{length:.1f}".removesuffix(".0")
