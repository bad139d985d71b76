"""Source files that are wrong, oddly encoded, oddly named or very deep."""

import subprocess

import pytest

FAULTY = {
    "syntax": b"def f(\n  1 +\nend\n",
    "unterminated": b'puts "a#{1',
    "type": b"def f(x : Int32)\nend\n\ndef g(x)\n  f(x)\nend\n\ng('a')\n",
    "macro": b"macro m\n  {{ 1.nope }}\nend\nm\n",
    "require": b'require "./absent"\n',
    "encoding": b'puts "\xff"\n',
    "lone-cr": b"puts 1\rputs 2\n",
}


def stock(*arguments, cwd):
    return subprocess.run(["crystal", *arguments], cwd=cwd, capture_output=True, text=True)


@pytest.mark.parametrize("name", FAULTY)
def test_an_error_reads_exactly_as_stocks(druse, tmp_path, name):
    flags = ["--error-trace"] * (name == "type")
    (tmp_path / "faulty.cr").write_bytes(FAULTY[name])
    words = ["build", "faulty.cr", "--no-color", *flags]
    expected = stock(*words, "--no-codegen", cwd=tmp_path)
    done = druse(*words, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (1, expected.stdout, expected.stderr)


def test_awkward_paths_line_ends_and_literals(druse, tmp_path):
    every_byte = "".join(f"\\x{byte:02x}" for byte in range(256))
    literals = {
        f'"{every_byte}"': bytes(range(256)),
        r'"\"\\00\\22 %s ; \#{x} \u{1F48E}\u2028"': '"\\00\\22 %s ; #{x} 💎\u2028'.encode(),
        r'"\xed\xa0\x80\0"': b"\xed\xa0\x80\0",
        r':"a \"b\"\n é"': 'a "b"\n é'.encode(),
        f'"{"long " * 40_000}"': b"long " * 40_000,
        '""': b"",
        "Größe.größe?": b"1",
    }
    folder = tmp_path / 'it\'s "né" 💎 $(a) \\b'
    folder.mkdir()
    (folder / "a part.cr").write_text("module Größe\n  def self.größe?\n    [1][0]\n  end\nend\n")
    lines = ['require "./a part"', "puts __FILE__", '->{ puts "#{"é\\xff".size}" }.call']
    lines += [f"puts {literal}.to_s.to_slice.hexstring" for literal in literals]
    source = folder / "main 'é'.cr"
    source.write_bytes("".join(f"{line}\r\n" for line in lines).encode())
    done = druse("run", "--verify", source)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == [str(source), "2", *(x.hex() for x in literals.values())]


def test_a_byte_order_mark_is_dropped_and_takes_no_column(druse, tmp_path):
    column = "macro column(node)\n  {{ node.column_number }}\nend\n"
    (tmp_path / "column.cr").write_text(column, "utf-8-sig")
    (tmp_path / "part.cr").write_text('puts column(a), __LINE__, "\ufeff".size\n', "utf-8-sig")
    (tmp_path / "main.cr").write_text('require "./column"\nrequire "./part"\n', "utf-8-sig")
    done = druse("run", "main.cr", cwd=tmp_path)
    assert (done.returncode, done.stdout.split()) == (0, ["13", "1", "1"]), done.stderr

    (tmp_path / "main.cr").write_text("puts lost\n", "utf-8-sig")
    done = druse("build", "main.cr", "--no-color", cwd=tmp_path)
    assert done.returncode == 1
    assert "main.cr:1:6" in done.stderr and "'lost'" in done.stderr


def test_deep_and_long_code_builds(druse, tmp_path):
    depth, length = 200, 1000
    arms = "".join(f"elsif n == {n}\n{n * 2}\n" for n in range(1, length))
    (tmp_path / "deep.cr").write_text(
        f"def chain(n)\nif n == 0\n0\n{arms}end\nend\n"
        "def once\nyield\nend\n"
        f"n = ARGV.size\nputs chain(n + {length - 1})\n"
        f"puts {'(1 + ' * depth}n{')' * depth}\n"
        f"puts n{' &+ 1' * length}\n"
        f"puts({'once { ' * depth}n{' }' * depth})\n"
    )
    done = druse("run", tmp_path / "deep.cr")
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == [str(2 * (length - 1)), str(depth), str(length), "0"]


@pytest.mark.parametrize(
    "text",
    ["(" * 1_000_000, "n = 1\nn" + " &+ 1" * 10_001],
    ids=["beyond the stack", "beyond the limit"],
)
def test_deeper_code_is_refused(druse, tmp_path, text):
    (tmp_path / "deep.cr").write_text(text)
    done = druse("build", "deep.cr", cwd=tmp_path)
    assert done.returncode == 1
    assert "nests too deeply for Druse, whose limit is 10000 levels" in done.stderr


def test_a_program_without_the_collector_is_refused(druse, tmp_path):
    (tmp_path / "empty.cr").write_text("")
    done = druse("build", "empty.cr", "-Dgc_none", cwd=tmp_path)
    assert done.returncode == 1
    assert "without the collector" in done.stderr
