"""The commands with the real Crystal."""

import pytest

from tests.cli.support import ROOT, names_in


@pytest.mark.parametrize("source", sorted(ROOT.glob("examples/*.cr")), ids=lambda path: path.stem)
def test_examples_print_what_is_recorded(druse, source):
    done = druse("run", source)
    assert done.returncode == 0, done.stderr
    assert done.stdout == source.with_suffix(".out").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [("puts (", "Error: unexpected token: EOF"), ("1.nope", "Error: undefined method 'nope'")],
)
def test_a_compile_error_reads_as_crystals(druse, tmp_path, text, message):
    (tmp_path / "-a $(b).cr").write_text(text)
    done = druse("build", "--", "-a $(b).cr", cwd=tmp_path)
    assert done.returncode == 1
    assert "In -a $(b).cr:1:" in done.stderr
    assert message in done.stderr
    assert names_in(tmp_path) == ["-a $(b).cr"]
