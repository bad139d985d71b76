"""Reads reports, and finds the lines of the test programs."""

import json
import re
from pathlib import Path

SHOP = Path(__file__).with_name("shop.cr")
ROOT = Path(__file__).parents[2]


def line_of(name, source=SHOP):
    lines = source.read_text().splitlines()
    [number] = [number for number, line in enumerate(lines, 1) if line.endswith(f"# {name}")]
    return number


def report_of(druse, *words, **keywords):
    done = druse("explain", "--format=json", *words, **keywords)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def named_sites(text):
    """The line and type in each site's first line."""
    found = re.findall(r"^\S[^\n]*?:(\d+):\d+: (.+): \w+ \(\w+\)", text, re.MULTILINE)
    return {(int(line), type) for line, type in found}


def plan_in(page):
    text = page.read_text().partition('type="application/json">')[2].partition("</script>")[0]
    return json.loads(text)
