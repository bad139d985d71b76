import pytest

from druse.opt.heap_to_stack import HeapToStack
from tests.opt.ir_text import after, assert_becomes, define, module_of, op_names

LIBRARY = """func @malloc(i64) -> ptr
func @calloc(i64, i64) -> ptr
func @realloc(ptr, i64) -> ptr
func @free(ptr)
func @strlen(ptr) -> i64
func @strcpy(ptr, ptr) -> ptr
global @kept size 8 align 8
"""
CALLEES = (
    define("reads", "(ptr %p)", "%q = field ptr %p {bytes=1} | call i64 @strlen, %q | ret")
    + define("keeps", "(ptr %p)", "store @kept, %p | ret")
    + define("passes_on", "(ptr %p)", "call @keeps, %p | ret")
    + define("frees", "(ptr %p)", "call @free, %p | ret")
    + define("returns", "(ptr %p) -> ptr", "ret %p")
    + define("either", "(i1 %c, ptr %p) -> ptr", "%r = select ptr %c, %p, @kept | ret %r")
    + define("pair", "(ptr %p) -> (ptr, i8)", "ret %p, i8 0")
    + define("replaceable", "(ptr %p) [weak]", "ret")
    + define("recurses", "(ptr %p, ptr %q)", "store @kept, %q | call @recurses, %p, %q | ret")
    + define("rotates", "(ptr %p, ptr %q)", "store @kept, %q | call @rotates, %q, %p | ret")
)
NEW = "%m = call ptr @malloc, i64 64 | "
FREE = "call @free, %m | "
OTHER = "%n = call ptr @malloc, i64 8 | "


def promoted(body, library=LIBRARY):
    text = library + CALLEES + define("f", "(ptr %p, i1 %c, i64 %i)", body + "ret")
    return op_names(after("heap-to-stack", text).functions["f"]).count("slot")


def test_every_free_goes_and_calloc_is_zeroed():
    assert_becomes(
        "heap-to-stack",
        "(i1 %c) -> i8",
        """%m = call ptr @calloc, i64 3, i64 8 | %null = eq i1 %m, ptr 0 | branch %null -> no, ok
        no: | ret i8 0
        ok: | %v = load i8 %m | branch %c -> a, b
        a: | call @free, %m | ret %v
        b: | call @free, %m -> done, pad
        done: | ret i8 1
        pad: | %e = landing (ptr, i32) | ret i8 2""",
        """%m = slot ptr {size=24, align=16} | fill %m, i8 0, i64 24 {align=16}
        %null = eq i1 %m, ptr 0 | branch %null -> no, ok
        no: | ret i8 0
        ok: | %v = load i8 %m | branch %c -> a, b
        a: | ret %v
        b: | jump -> done
        done: | ret i8 1""",
        LIBRARY,
    )


@pytest.mark.parametrize(
    ("use", "stays_local"),
    [
        ("%q = index ptr %m, %i {bytes=1} | store %q, %p", True),
        ("copy %p, %m, %i", True),
        ("expose %m | share %m", True),
        ("call ptr @strcpy, %m, %p", True),
        ("%r = call ptr @strcpy, %p, %m | call @use, %r", True),
        ("call @reads, %m", True),
        ("call ptr @returns, %m", True),
        ("call @recurses, %m, %p", True),
        ("%r = call ptr @strcpy, %m, %p | call @use, %r", False),
        ("%r = call ptr @returns, %m | store %p, %r", False),
        ("call (ptr, i8) @pair, %m", False),
        ("%q = field ptr %m {bytes=8} | store %p, %q", False),
        ("store %m, %m", False),
        ("ptrtoint i64 %m", False),
        ("call ptr @realloc, %m, i64 99", False),
        ("call @use, %m", False),
        ("call %p, %m", False),
        ("call @passes_on, %m", False),
        ("call @frees, %m", False),
        ("call @replaceable, %m", False),
        ("call @recurses, %p, %m", False),
        ("call @rotates, %m, %p", False),
        ('asm %m {constraints="r"}', False),
    ],
)
def test_uses(use, stays_local):
    assert promoted(f"{NEW}{use} | {FREE}") == stays_local


@pytest.mark.parametrize(
    ("body", "count"),
    [
        (NEW, 0),
        ("%m = call ptr @malloc, %i | " + FREE, 0),
        ("%m = call ptr @malloc, i64 100000 | " + FREE, 0),
        ("%m = call ptr @calloc, i64 0x8000000000000001, i64 2 | " + FREE, 0),
        (NEW + "%r = call ptr @strcpy, %m, %p | call @free, %r | ", 1),
        (NEW + "%r = call ptr @either, %c, %m | call @free, %r | ", 0),
        (NEW + "%r = select ptr %c, %m, ptr 0 | call @free, %r | ", 1),
        (NEW + "%r = select ptr %c, %m, %p | call @free, %r | ", 0),
        (NEW + "%r = select ptr %c, %m, %p | load i8 %r | " + FREE + "call @free, %p | ", 1),
        (NEW + OTHER + "%r = select ptr %c, %m, %n | call @free, %r | ", 2),
        (f"jump -> l | l: | {NEW}{FREE}branch %c -> l, out | out: | ", 1),
        (
            f"""jump -> l | l: | %old = phi ptr ptr 0, %m -> entry, l | {NEW}copy %m, %old, %i
            call @free, %old | branch %c -> l, out | out: | {FREE}""",
            0,
        ),
        (
            f"""{NEW}jump -> l | l: | %q = phi ptr %m, %r -> entry, l | store %q, i8 0
            %r = field ptr %q {{bytes=1}} | branch %c -> l, out | out: | {FREE}""",
            1,
        ),
    ],
)
def test_sites(body, count):
    assert promoted(body) == count


def test_a_recursive_function_takes_less_stack():
    large = "%m = call ptr @malloc, i64 2000 | " + FREE
    again = "call @f, %p, %c, %i | "
    assert [promoted(large), promoted(large + again), promoted(NEW + FREE + again)] == [1, 0, 1]


def test_an_allocator_of_the_programs_own_is_left_alone():
    own = LIBRARY.replace("func @free(ptr)\n", define("free", "(ptr %p)", "call @work | ret"))
    assert promoted(NEW + FREE, own) == 0


def test_sites_are_reported():
    body = """%m = call ptr @malloc, i64 64 at "a.c":1:1
    call i64 @strlen, %m at "a.c":2:1 | call @free, %m at "a.c":3:1 | ret"""
    module = module_of(LIBRARY + define("f", "()", body))
    pass_ = HeapToStack(module)
    pass_.promote(module.functions["f"])
    assert repr([tuple(site) for site in pass_.sites]) == (
        "[(a.c:1:1, 'malloc', 64, [a.c:3:1], [('strlen', a.c:2:1)])]"
    )
