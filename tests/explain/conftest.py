"""A program in IR, with a made-up profile, and one in C whose text would be markup."""

import pytest

from druse.ir.parser import parse_module
from druse.opt.pipeline import optimise
from druse.opt.runner import PassRunner
from druse.profile.file_format import encode_profile
from druse.profile.points import find_probes
from druse.profile.records import SiteCounts
from tests.profile.support import profile_of

SOURCE = """\
def make
  Item.new
end
1000.times do
  item = make
  KEPT << item if rand < 0.1
  make.size
  Note.new
end
"""
PROGRAM = """\
module hir
global @kept size 8 align 8
func @random() -> i1 [no_unwind]
func @peek(ptr %p) contract "borrows"
func @make() -> ptr [no_inline] named "make" at "app.cr":1:1 {
entry:
  %item = alloc ptr i64 64 {type="Item", type_id=5} at "app.cr":2:3
  ret %item at "app.cr":2:3
}
func @main() [exported] at "app.cr":4:1 {
entry:
  jump -> head at "app.cr":4:1
head:
  %item = call ptr @make at "app.cr":5:10
  %rare = call i1 @random at "app.cr":6:19
  branch %rare -> keep, rest at "app.cr":6:3
keep:
  store @kept, %item at "app.cr":6:8
  jump -> rest at "app.cr":6:3
rest:
  %other = call ptr @make at "app.cr":7:3
  call @peek, %other at "app.cr":7:8
  %note = alloc ptr i64 16 {type="Note", type_id=6} at "app.cr":8:3
  store @kept, %note at "app.cr":8:3
  %again = call i1 @random at "app.cr":4:1
  branch %again -> head, done at "app.cr":4:2
done:
  ret at "app.cr":9:1
}
"""
COUNTS = {
    ("entry", 1): [2000],
    ("entry", 4): [1],
    ("branch", 6): [100, 900],
    ("branch", 4): [999, 1],
    ("site", 2): SiteCounts(2000, 128000, 2000, 1000, traced=1000, died=1000),
    ("site", 8): SiteCounts(1000, 16000, 1000, 1000, traced=250, died=1000),
}

MARKUP = b"</script><script>window.ran = 1</script><!-- <img src=x> '\" &amp; {{script}}"
C_NAME = "<i>a &amp; 'b\" \udcff.c"
C_SOURCE = (
    b"\xef\xbb\xbf#include <stdlib.h>\r\n"
    b"/* " + MARKUP + b" \xe2\x80\xa8 \xff \x1b[2J */\r\n"
    b"void *kept;\r\n"
    b"int main(int count, char **words) {\r\n"
    b"\t/* \xc3\xa9\xf0\x9f\x98\x80 \x1b */ kept = malloc(count);\r\n"
    b'\tfor (int i = 0; i < count; i++) kept = words[i] ? "' + b"</script>" + b'" : kept;\r\n'
    b"\treturn 0;\r\n"
    b"}\r\n"
)


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    """A folder with app.hir, its source app.cr, and its profile."""
    folder = tmp_path_factory.mktemp("app")
    (folder / "app.cr").write_text(SOURCE)
    (folder / "app.hir").write_text(PROGRAM)
    module = parse_module(PROGRAM)
    optimise(module, PassRunner(), profiled=True)
    profile = profile_of(
        find_probes(module), lambda point: COUNTS.get((point.kind, point.line), [0] * point.width)
    )
    (folder / "profile").write_bytes(encode_profile(profile))
    return folder


@pytest.fixture(scope="session")
def awkward_c(tmp_path_factory):
    path = tmp_path_factory.mktemp("c") / C_NAME
    path.write_bytes(C_SOURCE)
    return path
