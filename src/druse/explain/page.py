"""The memory plan as one HTML file, which loads nothing else."""

from __future__ import annotations

import base64
import hashlib
import html
import json
import re
import zlib
from collections.abc import Iterable
from importlib.resources import files
from typing import Final

from druse.analysis.own_code import OwnCode
from druse.explain.excerpts import Sources, printable, short_path
from druse.explain.history import FunctionHistory
from druse.explain.records import Hint, Site, Step
from druse.explain.report import Report

SCRIPTS: Final = ("common", "source", "memory", "graph", "passes", "main")


def render_page(
    report: Report, program: str, mode: str, own: OwnCode, functions: Iterable[FunctionHistory]
) -> str:
    data = _Data(own, program)
    sites = [data.site(site) for site in report.sites]
    passes = [data.function(each) for each in functions]
    plan = {"mode": mode, "bytes": report.bytes, "sites": sites, "files": data.files()}
    style = _asset("page.css")
    script = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in SCRIPTS)
    parts = {
        "title": html.escape(printable(_valid(short_path(program)))),
        "policy": f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}",
        "style": style,
        "script": script,
        "plan": _json(plan).replace("<", "\\u003c"),  # so that nothing in it can end its element
        "passes": base64.b64encode(zlib.compress(_json(passes).encode())).decode(),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], _asset("page.html"))


class _Data:
    """Files go by number. The page holds the user's and those with sites, and quotes the rest."""

    def __init__(self, own: OwnCode, program: str) -> None:
        self._own = own
        self._sources = Sources()
        self._numbers: dict[str, int] = {}
        self._with_sites: set[str] = set()
        self._program = program

    def files(self) -> list[dict[str, object]]:
        if not any(map(self._own.has_file, self._numbers)):
            self._number(self._program)
        return [
            {
                "name": printable(_valid(short_path(file))),
                "lines": [printable(line.replace("\t", "\u2003")) for line in self._lines(file)],
            }
            for file in self._numbers
        ]

    def _lines(self, file: str) -> list[str]:
        is_held = self._own.has_file(file) or file in self._with_sites
        return self._sources.lines(file) if is_held else []

    def _number(self, file: str) -> int:
        return self._numbers.setdefault(file, len(self._numbers)) if file else -1

    def _place(self, where: Site | Step | Hint) -> dict[str, object]:
        offset = self._sources.offset(*where[:3])
        return {"file": self._number(where.file), "line": where.line, "offset": offset}

    def _step(self, step: Step | Hint) -> dict[str, object]:
        fields = {**self._place(step), "text": _valid(step.text)}
        if not self._own.has_file(step.file):
            fields["excerpt"] = self._sources.excerpt(*step[:3])
        return fields

    def site(self, site: Site) -> dict[str, object]:
        self._with_sites.add(site.file)
        region = site.region
        return {
            **self._place(site),
            "type": _valid(site.type),
            "strategy": site.strategy,
            "escape": site.escape,
            "taints": site.taints,
            "inside": _valid(site.inside),
            "steps": [self._step(step) for step in site.reason],
            "region": region and {**region._asdict(), "file": self._number(region.file)},
            "usage": site.usage and site.usage._asdict(),
            "hints": [{**self._step(hint), "saves": hint.saves} for hint in site.hints],
        }

    def function(self, history: FunctionHistory) -> dict[str, object]:
        return {
            "name": _valid(history.name),
            "symbol": _valid(history.symbol),
            "lines": [
                (_valid(text), self._number(file), line) for text, file, line in history.lines
            ],
            "removed": history.is_removed,
            "versions": history.versions,
        }


def _valid(text: str) -> str:
    return text if text.isascii() else re.sub("[\ud800-\udfff]", "\ufffd", text)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
