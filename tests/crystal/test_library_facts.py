"""Each thing that library.py says about the standard library has its effect on a program.

The program is analysed and never run. The names here are written out, and not read from
library.py, so that removing one there fails a test.
"""

import json

import pytest

from druse.frontends.crystal import library
from druse.ir import ops
from druse.ir.binary import decode_module

PRELUDE = """\
require "c/sys/socket"
require "c/iconv"
require "lib_z"
lib LibC
  fun pwrite(fd : Int, buffer : Void*, size : SizeT, offset : OffT) : SSizeT
  fun getrandom(buffer : Void*, size : SizeT, flags : UInt) : SSizeT
  fun strncmp(first : Char*, second : Char*, size : SizeT) : Int
  fun atoi(text : Char*) : Int
  fun nanosleep(time : Void*, left : Void*) : Int
  fun strtol(text : Char*, stop : Char**, base : Int) : Long
  fun unknown_to_druse(buffer : Void*)
end
lib Matcher
  fun match = pcre2_match_8(code : Void*, subject : UInt8*, size : LibC::SizeT,
                            start : LibC::SizeT, options : UInt32, data : Void*, context : Void*)
end
module Keeper
  class_property kept = Pointer(UInt8).null
end
class Visited
  def visit
    exec_recursive(:visit) { }
  end
end
class Finalized
  def finalize
  end
end
@[NoInline]
def use_allocator
  GC.free(GC.realloc(GC.malloc(8), 16))
  GC.malloc_atomic(8)
end
use_allocator
Finalized.new
Thread.new { }
LibGC.register_finalizer(nil, nil, nil, nil, nil)
"""

# Each call is given `b`, a buffer that nothing else keeps.
STAT = "b.as(LibC::Stat*)"
PCRE = "Pointer(Void).null.as(LibPCRE::Pcre)"
BORROWERS = {
    "read": "LibC.read(0, b, 1)",
    "write": "LibC.write(1, b, 1)",
    "pread": "LibC.pread(0, b, 1, 0)",
    "pwrite": "LibC.pwrite(1, b, 1, 0)",
    "recv": "LibC.recv(0, b, 1, 0)",
    "recvfrom": "LibC.recvfrom(0, b, 1, 0, nil, nil)",
    "send": "LibC.send(1, b, 1, 0)",
    "sendto": "LibC.sendto(1, b, 1, 0, nil, 0)",
    "getrandom": "LibC.getrandom(b, 1, 0)",
    "memcmp": "LibC.memcmp(b, b, 1)",
    "strcmp": "LibC.strcmp(b, b)",
    "strncmp": "LibC.strncmp(b, b, 1)",
    "strlen": "LibC.strlen(b)",
    "atof": "LibC.atof(b)",
    "atoi": "LibC.atoi(b)",
    "printf": "LibC.printf(b)",
    "dprintf": 'LibC.dprintf(1, "%s", b)',
    "snprintf": 'LibC.snprintf(b, 1, "")',
    "open": "LibC.open(b, 0)",
    "access": "LibC.access(b, 0)",
    "stat": f"LibC.stat(b, {STAT})",
    "lstat": f"LibC.lstat(b, {STAT})",
    "fstat": f"LibC.fstat(0, {STAT})",
    "__xstat": f"LibC.__xstat(1, b, {STAT})",
    "__lxstat": f"LibC.__lxstat(1, b, {STAT})",
    "__fxstat": f"LibC.__fxstat(1, 0, {STAT})",
    "unlink": "LibC.unlink(b)",
    "mkdir": "LibC.mkdir(b, 0)",
    "rmdir": "LibC.rmdir(b)",
    "chdir": "LibC.chdir(b)",
    "rename": "LibC.rename(b, b)",
    "getenv": "LibC.getenv(b)",
    "setenv": "LibC.setenv(b, b, 0)",
    "unsetenv": "LibC.unsetenv(b)",
    "clock_gettime": "LibC.clock_gettime(0, b.as(LibC::Timespec*))",
    "gettimeofday": "LibC.gettimeofday(b.as(LibC::Timeval*), nil)",
    "nanosleep": "LibC.nanosleep(b, nil)",
    "pcre_exec": f"LibPCRE.exec({PCRE}, nil, b, 1, 0, 0, nil, 0)",
    "pcre_get_stringnumber": f"LibPCRE.get_stringnumber({PCRE}, b)",
    "pcre_get_stringtable_entries": f"LibPCRE.get_stringtable_entries({PCRE}, b, out f, out l)",
    "pcre2_match_8": "Matcher.match(nil, b, 1, 0, 0, nil, nil)",
    "crc32": "LibZ.crc32(0, b, 1)",
    "adler32": "LibZ.adler32(0, b, 1)",
    "memchr": "LibC.memchr(b, 0, 1)",
    # These pass the address of a pointer to `b`, which must not count as exposing it.
    "strtod": "LibC.strtod(b, out stop)",
    "strtof": "LibC.strtof(b, out stop)",
    "strtol": "LibC.strtol(b, out stop, 10)",
    "iconv": "LibC.iconv(nil, pointerof(b), nil, nil, nil)",
}
KEEPERS = {
    "an unknown function": "LibC.unknown_to_druse(b)",
    "memchr's result": "Keeper.kept = LibC.memchr(b, 0, 1).as(UInt8*)",
    "strtod's end": "LibC.strtod(b, out stop); Keeper.kept = stop",
    "strtof's end": "LibC.strtof(b, out stop); Keeper.kept = stop",
    "strtol's end": "LibC.strtol(b, out stop, 10); Keeper.kept = stop",
    "a pointer written as bytes": "LibC.write(1, pointerof(b), 8)",
}
BODIES = {
    **{name: f"b = Pointer(UInt8).malloc(256); {use}" for name, use in BORROWERS.items()},
    **{name: f"b = Pointer(UInt8).malloc(256); {use}" for name, use in KEEPERS.items()},
    "exec_recursive": "Visited.new.visit",
}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    lines = [
        f"@[NoInline]; def case{number}; {body}; nil; end; case{number}\n"
        for number, body in enumerate(BODIES.values())
    ]
    path = tmp_path_factory.mktemp("library") / "facts.cr"
    path.write_text(PRELUDE + "".join(lines))
    return path


@pytest.fixture(scope="module")
def collected(druse, source):
    """For each of BODIES, whether what it allocates is left to the collector."""
    done = druse("explain", source, "--format", "json")
    assert done.returncode == 0, done.stderr
    names = dict(enumerate(BODIES, PRELUDE.count("\n") + 1))
    found = {}
    for site in json.loads(done.stdout)["sites"]:
        if site["line"] in names and site["type"] in ("Pointer(UInt8)", "Visited"):
            name = names[site["line"]]
            found[name] = found.get(name, False) or site["strategy"] == "gc"
    return found


@pytest.fixture(scope="module")
def functions(druse, source):
    target = source.with_suffix(".hir")
    done = druse("build", source, "--emit=hir", "--binary", "-o", target)
    assert done.returncode == 0, done.stderr
    return decode_module(target.read_bytes()).functions


def named(functions, start):
    found = [each for name, each in functions.items() if name.startswith(start)]
    assert found, start
    return found


def test_only_borrowed_memory_is_kept_from_the_collector(collected):
    assert collected == {name: name in KEEPERS for name in BODIES}


def test_every_contract_has_a_case():
    assert set(library.CONTRACTS) == set(BORROWERS)


def test_a_subject_is_kept_if_the_program_can_read_it_from_the_match_data():
    assert library.broken_contracts(["pcre2_match_8", "pcre2_get_ovector_pointer_8"]) == []
    assert library.broken_contracts(["pcre2_substring_get_bynumber_8"]) == ["pcre2_match_8"]


def test_the_runtime_stands_in_for_the_collectors_functions(functions):
    for ours, theirs in {
        "druse_gc_init": "GC_init",
        "druse_pthread_create": "GC_pthread_create",
        "druse_register_finalizer": "GC_register_finalizer",
        "druse_register_finalizer_ignore_self": "GC_register_finalizer_ignore_self",
    }.items():
        assert ours in functions
        assert theirs not in functions


def test_each_caller_of_the_allocator_is_a_site(functions):
    (function,) = named(functions, "*use_allocator")
    codes = [op.code for op in function.ops() if op.code in (ops.ALLOC, ops.REALLOC, ops.FREE)]
    assert codes == [ops.ALLOC, ops.REALLOC, ops.FREE, ops.ALLOC]


def test_functions_are_flagged(functions):
    for start, flag in {
        "*Fiber::swapcontext": "switches_fiber",
        "*Exception::CallStack#decode_backtrace": "cold",
        "*Exception::CallStack::print_backtrace": "cold",
        "*Exception::CallStack::print_frame<": "cold",
        "*Exception::CallStack::load_debug_info:": "cold",
        "*raise<": "cold",
        "__crystal_raise_overflow": "cold",
    }.items():
        assert all(flag in function.flags for function in named(functions, start)), start
    assert "cold" in functions["__crystal_raise"].flags
