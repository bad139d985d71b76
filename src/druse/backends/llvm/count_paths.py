"""Inline copies of the fast paths of reference counting, for programs with one thread.

The layouts and constants are those of runtime/counts.h.
"""

from __future__ import annotations

from typing import Final

from druse.backends.llvm.writer import FIRST_IS_LIKELY
from druse.target.allocation_flags import EXACT, LAYOUT_SHIFT
from druse.target.runtime_layout import FREE_HEAD, GRANULE, QUIET, SIZE_CLASSES, TAG_VALUE

_STATE: Final = f"{{i64, i64, ptr, [{2 * SIZE_CLASSES} x ptr]}}"
_HIGH, _TAGS, _BINS = (f"ptr @druse_counting, i64 0, i32 {field}" for field in (1, 2, 3))

# A counted cell is not `noalias`: a tally reads it, so no store to it may move past a call.
_CELL: Final = "declare nonnull align 16 ptr"
_COUNTS_ONLY: Final = "nounwind willreturn memory(argmem: read, inaccessiblemem: readwrite)"

DECLARATIONS: Final[dict[str, str]] = {
    "druse_counted_alloc": f"{_CELL} @druse_counted_alloc(i64, i32) nounwind",
    "druse_counted_store": "declare void @druse_counted_store(ptr, ptr) nounwind",
    "druse_counted_copy": "declare void @druse_counted_copy(ptr, ptr, i64) nounwind",
    "druse_counted_fill": "declare void @druse_counted_fill(ptr, i32, i64) nounwind",
    "druse_pin": "declare void @druse_pin(ptr) nounwind",
    "druse_pin_contents": "declare void @druse_pin_contents(ptr, i64) nounwind",
    "druse.cell": f"{_CELL} @druse.cell(i64, i32) nounwind",
    "druse.barrier": f"declare void @druse.barrier(ptr, ptr readnone) {_COUNTS_ONLY}",
}

# Inlined before optimisation. Only a variable or a global has a size that LLVM can know.
EARLY_PATHS: Final = """
define internal void @druse.before.store(ptr %word, ptr %value) alwaysinline nounwind {
  %size = call i64 @llvm.objectsize.i64.p0(ptr %word, i1 false, i1 true, i1 false)
  %is_unknown = icmp eq i64 %size, -1
  br i1 %is_unknown, label %count, label %done
count:
  call void @druse.barrier(ptr %word, ptr %value)
  br label %done
done:
  ret void
}
"""

# Inlined after optimisation. `bytes` and `flags` are constants.
LATE_PATHS: Final[str] = f"""
@druse_counting = external hidden global {_STATE}
{DECLARATIONS["druse_counted_alloc"]}
declare void @druse_before_store(ptr, ptr) nounwind

define linkonce_odr hidden ptr @druse.cell(i64 %bytes, i32 %flags) alwaysinline nounwind {{
  %granules = udiv i64 %bytes, {GRANULE}
  %class = sub i64 %granules, 1
  %wide_flags = zext i32 %flags to i64
  %kind = and i64 %wide_flags, 1
  %first_bin = mul i64 %kind, {SIZE_CLASSES}
  %bin = add i64 %first_bin, %class
  %cursor = getelementptr {_STATE}, {_BINS}, i64 %bin
  %next = load ptr, ptr %cursor
  %cell = load ptr, ptr %next
  %found = icmp ne ptr %cell, null
  br i1 %found, label %take, label %refill, {FIRST_IS_LIKELY}
take:
  %after = getelementptr ptr, ptr %next, i64 1
  store ptr %after, ptr %cursor
  %tags = load ptr, ptr getelementptr ({_STATE}, {_TAGS})
  %address = ptrtoint ptr %cell to i64
  %granule = lshr exact i64 %address, 4
  %head = getelementptr i16, ptr %tags, i64 %granule
  %layout = lshr i32 %flags, {LAYOUT_SHIFT}
  %value = mul i32 %layout, {TAG_VALUE}
  %wide_tag = add i32 %value, {FREE_HEAD}
  %tag = trunc i32 %wide_tag to i16
  store i16 %tag, ptr %head
  br label %done
refill:
  %exact = and i32 %flags, {EXACT}
  %has_spare_byte = icmp eq i32 %exact, 0
  %spare = zext i1 %has_spare_byte to i64
  %size = sub i64 %bytes, %spare
  %other = call ptr @druse_counted_alloc(i64 %size, i32 %flags)
  br label %done
done:
  %result = phi ptr [%cell, %take], [%other, %refill]
  ret ptr %result
}}

define linkonce_odr hidden void @druse.barrier(ptr %word, ptr %value) alwaysinline nounwind {{
  %address = ptrtoint ptr %word to i64
  %low = load i64, ptr @druse_counting
  %is_above = icmp uge i64 %address, %low
  br i1 %is_above, label %above, label %done
above:
  %high = load i64, ptr getelementptr ({_STATE}, {_HIGH})
  %is_below = icmp ult i64 %address, %high
  br i1 %is_below, label %near, label %done
near:
  %tags = load ptr, ptr getelementptr ({_STATE}, {_TAGS})
  %granule = lshr i64 %address, 4
  %at = getelementptr i16, ptr %tags, i64 %granule
  %tag = load i16, ptr %at
  %wide_tag = zext i16 %tag to i64
  %quarter = lshr i64 %address, 2
  %shift = and i64 %quarter, 2
  %shifted = lshr i64 %wide_tag, %shift
  %state = and i64 %shifted, 3
  %is_quiet = icmp eq i64 %state, {QUIET}
  br i1 %is_quiet, label %done, label %log, {FIRST_IS_LIKELY}
log:
  call void @druse_before_store(ptr %word, ptr %value)
  br label %done
done:
  ret void
}}
"""
