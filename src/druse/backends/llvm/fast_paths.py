"""The runtime as LLVM sees it: its declarations, and inline copies of its fast paths.

The layouts and flags are those of runtime/druse.h and runtime/internal.h.
"""

from __future__ import annotations

from typing import Final

from druse.backends.llvm import count_paths, profiling
from druse.backends.llvm.writer import BRANCH_WEIGHTS, FIRST_IS_LIKELY
from druse.target.allocation_flags import BUFFER, SCANNED, ZEROED
from druse.target.runtime_layout import (
    GRANULE,
    HEADER_BYTES,
    HEADER_SIZE_SHIFT,
    PLAIN_CURSOR,
    RECORD,
    REGION_BYTES,
    SCANNED_CURSOR,
    SCANNED_LIMIT,
    SIZE_CLASSES,
)

_SMALL_BYTES: Final = GRANULE * SIZE_CLASSES

# The collector's results are `noalias`. An arena's are not: LLVM would take such memory to be out
# of the reach of `region.reset`, and move reads past it. Any allocation may run finalizers, so
# none is declared to leave memory alone.
_FRESH: Final = "declare noalias nonnull align 16 ptr"
_IN_ARENA: Final = "declare nonnull align 8 ptr"
_FAMILY: Final = '"alloc-family"="druse"'

DECLARATIONS: Final = {
    "druse_alloc": f"{_FRESH} @druse_alloc(i64, i32) nounwind",
    "druse_alloc_plain": f'{_FRESH} @druse_alloc_plain(i64) nounwind allockind("alloc") {_FAMILY}',
    "druse_alloc_scanned": (
        f'{_FRESH} @druse_alloc_scanned(i64) nounwind allockind("alloc,zeroed") {_FAMILY}'
    ),
    "druse_realloc": f"{_IN_ARENA} @druse_realloc(ptr, i64) nounwind",
    "druse_free": "declare void @druse_free(ptr) nounwind",
    "druse_arena_alloc": f"{_IN_ARENA} @druse_arena_alloc(ptr, i64, i32) nounwind",
    "druse_arena_overflow": f"{_IN_ARENA} @druse_arena_overflow(ptr, i64, i32) nounwind",
    "druse_arena_realloc": f"{_IN_ARENA} @druse_arena_realloc(ptr, ptr, i64) nounwind",
    "druse_resize": f"{_IN_ARENA} @druse_resize(ptr, ptr, i64, i32) nounwind",
    "druse_no_region": f"@druse_no_region = external dso_local global [{REGION_BYTES} x i8]",
    "druse_region_lasts": "declare void @druse_region_lasts(ptr) nounwind",
    "druse_region_reset": "declare void @druse_region_reset(ptr) nounwind",
    "druse_region_close": "declare void @druse_region_close(ptr) nounwind",
    "druse_region_speculates": "declare void @druse_region_speculates(ptr) nounwind",
    "druse_region_abandon": "declare void @druse_region_abandon() nounwind",
    "druse_region_unwind": "declare void @druse_region_unwind() nounwind",
    "druse_region_suspend": "declare ptr @druse_region_suspend() nounwind",
    "druse_region_resume": "declare void @druse_region_resume(ptr) nounwind",
    "druse_count_stack": "declare void @druse_count_stack(i64) nounwind",
    **count_paths.DECLARATIONS,
    **profiling.DECLARATIONS,
}

# Inlined before optimisation. `flags` is always a constant, so its tests fold away.
ARENA_PATH: Final = f"""
define internal ptr @druse.arena.alloc(ptr %region, i64 %size, i32 %flags) alwaysinline nounwind {{
  %wide_flags = zext i32 %flags to i64
  %kind = and i64 %wide_flags, {SCANNED}
  %buffer_bit = and i32 %flags, {BUFFER}
  %is_buffer = icmp ne i32 %buffer_bit, 0
  %header_bytes = select i1 %is_buffer, i64 {HEADER_BYTES}, i64 0
  %not_zero = call i64 @llvm.umax.i64(i64 %size, i64 1)
  %clamped = call i64 @llvm.umin.i64(i64 %not_zero, i64 4294967295)
  %bumped = add nuw i64 %clamped, 7
  %padded = and i64 %bumped, -8
  %needed = add nuw i64 %padded, %header_bytes
  %span = getelementptr inbounds [2 x ptr], ptr %region, i64 %kind
  %limit_field = getelementptr inbounds ptr, ptr %span, i64 1
  %cursor = load ptr, ptr %span
  %limit = load ptr, ptr %limit_field
  %next = getelementptr i8, ptr %cursor, i64 %needed
  %fits = icmp ule ptr %next, %limit
  br i1 %fits, label %take, label %overflow, {FIRST_IS_LIKELY}
take:
  store ptr %next, ptr %span
  %block = getelementptr inbounds i8, ptr %cursor, i64 %header_bytes
  br i1 %is_buffer, label %write_header, label %taken
write_header:
  %shifted = shl i64 %size, {HEADER_SIZE_SHIFT}
  %header = or i64 %shifted, %kind
  store i64 %header, ptr %cursor
  br label %taken
taken:
  %zeroed_bit = and i32 %flags, {ZEROED}
  %is_zeroed = icmp ne i32 %zeroed_bit, 0
  br i1 %is_zeroed, label %zero, label %done
zero:
  call void @llvm.memset.p0.i64(ptr align 8 %block, i8 0, i64 %size, i1 false)
  br label %done
overflow:
  %elsewhere = call ptr @druse_arena_overflow(ptr %region, i64 %size, i32 %flags)
  br label %done
done:
  %result = phi ptr [%block, %taken], [%block, %zero], [%elsewhere, %overflow]
  ret ptr %result
}}
"""

REGION_PATHS: Final = f"""
define internal void @druse.region.reset(ptr %region) alwaysinline nounwind {{
  %record_field = getelementptr inbounds i8, ptr %region, i64 {RECORD}
  %record = load ptr, ptr %record_field
  %in_frame = icmp eq ptr %record, null
  br i1 %in_frame, label %rewind, label %release
rewind:
  %start = getelementptr inbounds i8, ptr %region, i64 {REGION_BYTES}
  %scanned_cursor = getelementptr inbounds i8, ptr %region, i64 {SCANNED_CURSOR}
  %scanned_limit = getelementptr inbounds i8, ptr %region, i64 {SCANNED_LIMIT}
  %plain_cursor = getelementptr inbounds i8, ptr %region, i64 {PLAIN_CURSOR}
  %middle = load ptr, ptr %scanned_limit
  store ptr %start, ptr %scanned_cursor
  store ptr %middle, ptr %plain_cursor
  ret void
release:
  call void @druse_region_reset(ptr %region)
  ret void
}}

define internal void @druse.region.close(ptr %region) alwaysinline nounwind {{
  %record_field = getelementptr inbounds i8, ptr %region, i64 {RECORD}
  %record = load ptr, ptr %record_field
  %in_frame = icmp eq ptr %record, null
  br i1 %in_frame, label %done, label %release
release:
  call void @druse_region_close(ptr %region)
  br label %done
done:
  ret void
}}
"""


def _pop(name: str, kind: int) -> str:
    """The fence keeps a collection from another thread from seeing a listed cell in use."""
    unlink = "store ptr null, ptr %cell" if kind == SCANNED else ""
    return f"""
define available_externally ptr @{name}(i64 %size) alwaysinline nounwind {{
  %is_small = icmp ult i64 %size, {_SMALL_BYTES}
  br i1 %is_small, label %small, label %refill, {FIRST_IS_LIKELY}
small:
  %class = lshr i64 %size, 4
  %list = getelementptr [{SIZE_CLASSES} x ptr], ptr @druse_thread, i64 {kind}, i64 %class
  %cell = load ptr, ptr %list
  %found = icmp ne ptr %cell, null
  br i1 %found, label %pop, label %refill, {FIRST_IS_LIKELY}
pop:
  %next = load ptr, ptr %cell
  store ptr %next, ptr %list
  fence syncscope("singlethread") release
  {unlink}
  br label %done
refill:
  %other = call ptr @druse_alloc(i64 %size, i32 {kind})
  br label %done
done:
  %result = phi ptr [%cell, %pop], [%other, %refill]
  ret ptr %result
}}
"""


# A module inlined after optimisation, which until then sees calls that give fresh memory.
COLLECTOR_PATHS: Final = f"""
@druse_thread = external dso_local thread_local(localexec) global [2 x [{SIZE_CLASSES} x ptr]]
{DECLARATIONS["druse_alloc"]}
{_pop("druse_alloc_plain", 0)}
{_pop("druse_alloc_scanned", SCANNED)}
{count_paths.LATE_PATHS}
{BRANCH_WEIGHTS}
"""
LATE_CALLS: Final = ("@druse_alloc_plain", "@druse_alloc_scanned", "@druse.cell", "@druse.barrier")
