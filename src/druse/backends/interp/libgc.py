"""The functions of libgc and of Druse's runtime that programs call by name."""

from __future__ import annotations

import struct
from typing import Final

from druse.backends.interp.collector import Collector, Finalizer
from druse.backends.interp.heap import SCANNED
from druse.backends.interp.linker import Linker
from druse.backends.interp.regions import NO_REGION, Regions
from druse.backends.interp.replacements import Replacements, replaces, signature
from druse.backends.interp.traps import current_position
from druse.ir.types import I64, PTR

# Settings, and hooks for roots that lie on the stacks of fibers, which never run here.
_IGNORED: Final = """
    druse_gc_init GC_init GC_set_handle_fork GC_set_warn_proc GC_set_max_heap_size
    GC_set_start_callback GC_set_push_other_roots druse_push_all druse_push_all_eager
    druse_set_on_collection_event druse_set_stackbottom GC_allow_register_threads
"""
_VARIABLES: Final = ("GC_stackbottom", "GC_gc_no", "GC_bytes_found", "GC_current_warn_proc")
_REGISTRATION: Final = "ptr ptr ptr ptr ptr -> void"


class Libgc(Replacements):
    def __init__(self, linker: Linker, collector: Collector, regions: Regions) -> None:
        super().__init__(linker)
        self._collector = collector
        self._regions = regions
        for name in _VARIABLES:
            linker.variables[name] = self.memory.statics.reserve(8, f"the global '{name}'")
        linker.builtins.update(
            dict.fromkeys(_IGNORED.split(), (signature("-> void"), lambda: None))
        )

    @replaces("GC_get_start_callback GC_get_push_other_roots GC_get_my_stackbottom", "-> ptr")
    def no_hook(self) -> int:
        return 0

    @replaces("druse_stack_floor", "-> ptr")
    def no_floor(self) -> int:
        """Slots are not on the real stack, and the machine has its own limit on depth."""
        return 0

    @replaces("GC_malloc", "i64 -> ptr")
    def malloc(self, size: int) -> int:
        return self._collector.allocate(size, current_position(), SCANNED)

    @replaces("GC_malloc_atomic", "i64 -> ptr")
    def malloc_atomic(self, size: int) -> int:
        return self._collector.allocate(size, current_position(), 0)

    @replaces("druse_realloc GC_realloc", "ptr i64 -> ptr")
    def realloc(self, block: int, size: int) -> int:
        return self._regions.resize(NO_REGION, block, size, current_position())

    @replaces("druse_free GC_free", "ptr -> void")
    def free(self, block: int) -> None:
        self._collector.free(block)

    @replaces("druse_collect GC_gcollect GC_collect_a_little", "-> i32")
    def collect(self) -> int:
        self._collector.collect()
        self.memory.store(I64, self.linker.variables["GC_gc_no"], self._collector.collections)
        return 0

    @replaces("GC_disable", "-> void")
    def disable(self) -> None:
        self._collector.disabled += 1

    @replaces("GC_enable", "-> void")
    def enable(self) -> None:
        self._collector.disabled = max(self._collector.disabled - 1, 0)

    @replaces("GC_is_disabled", "-> i32")
    def is_disabled(self) -> int:
        return int(self._collector.disabled > 0)

    @replaces("GC_add_roots", "ptr ptr -> void")
    def add_roots(self, start: int, end: int) -> None:
        self._collector.roots.append((start, end))

    @replaces("GC_base", "ptr -> ptr")
    def base(self, address: int) -> int:
        return self._collector.base(address)

    @replaces("GC_is_heap_ptr", "ptr -> i32")
    def is_heap_pointer(self, address: int) -> int:
        return int(self._collector.base(address) != 0)

    @replaces("GC_size", "ptr -> i64")
    def size(self, address: int) -> int:
        return self.memory.heap.object_at(address)[1]

    @replaces("GC_general_register_disappearing_link", "ptr ptr -> i32")
    def register_link(self, link: int, target: int) -> int:
        is_duplicate = link in self._collector.links
        self._collector.links[link] = target
        return int(is_duplicate)

    @replaces("GC_unregister_disappearing_link", "ptr -> i32")
    def unregister_link(self, link: int) -> int:
        return int(self._collector.links.pop(link, None) is not None)

    @replaces("druse_register_finalizer GC_register_finalizer", _REGISTRATION)
    def register(
        self, address: int, function: int, data: int, old: int, old_data: int, ignore: bool = False
    ) -> None:
        earlier = self._collector.finalizers.pop(address, Finalizer(0, 0, False))
        if function and self._collector.base(address) == address:
            self._collector.watch(address, Finalizer(function, data, ignore))
        for place, value in ((old, earlier.function), (old_data, earlier.data)):
            if place:
                self.memory.store(PTR, place, value)

    @replaces(
        "druse_register_finalizer_ignore_self GC_register_finalizer_ignore_self", _REGISTRATION
    )
    def register_ignoring_self(
        self, address: int, function: int, data: int, old: int, old_data: int
    ) -> None:
        self.register(address, function, data, old, old_data, True)

    @replaces("GC_invoke_finalizers", "-> i32")
    def invoke_finalizers(self) -> int:
        return self._collector.run_finalizers()

    @replaces("GC_get_heap_usage_safe", "ptr ptr ptr ptr ptr -> void")
    def heap_usage(self, size: int, free: int, unmapped: int, recent: int, total: int) -> None:
        figures = (*self._usage(), self._collector.total_bytes)
        for place, figure in zip((size, free, unmapped, recent, total), figures, strict=True):
            if place:
                self.memory.store(I64, place, figure)

    @replaces("GC_get_prof_stats", "ptr i64 -> i64")
    def profile(self, stats: int, room: int) -> int:
        collector = self._collector
        data = struct.pack("<7Q", *self._usage(), collector.bytes_before, 0, collector.collections)
        self.memory.write(stats, data.ljust(room, b"\0")[:room])
        return room

    def _usage(self) -> tuple[int, int, int, int]:
        """The heap's size, its free and unmapped bytes, and those given since a collection."""
        collector = self._collector
        recent = collector.total_bytes - collector.bytes_before
        used = collector.live_bytes + recent
        return max(used, collector.most_bytes), max(collector.most_bytes - used, 0), 0, recent

    @replaces("druse_pthread_create GC_pthread_create", "ptr ptr ptr ptr -> i32")
    def create_thread(self, thread: int, attributes: int, start: int, argument: int) -> int:
        self._collector.kept.append(argument)  # until the thread starts, only libc holds it
        arguments = thread, attributes, start, argument
        return int(self.original("pthread_create", "ptr ptr ptr ptr -> i32", *arguments))

    @replaces("GC_pthread_join", "i64 ptr -> i32")
    def join_thread(self, thread: int, result: int) -> int:
        return int(self.original("pthread_join", "i64 ptr -> i32", thread, result))

    @replaces("GC_pthread_detach", "i64 -> i32")
    def detach_thread(self, thread: int) -> int:
        return int(self.original("pthread_detach", "i64 -> i32", thread))
