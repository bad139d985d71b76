/* The figures that trade memory for time. */
#ifndef DRUSE_TUNING_H
#define DRUSE_TUNING_H

enum {
    KB = 1024,
    MB = 1024 * KB,

    MIN_BYTES_BETWEEN_COLLECTIONS = 3 * MB,

    CHUNK_BYTES = 16 * KB,
    LARGE_BLOCK_BYTES = CHUNK_BYTES / 4, /* a larger block gets a chunk of its own */
    /* The first chunk of a region with no room in its frame: a recursion opens one a level. */
    SMALL_CHUNK_BYTES = 512,
    POOLED_BYTES = 512 * KB, /* of each size and kind, in each thread */

    REGION_BUDGET = 5 * MB,
    LASTING_REGION_BUDGET = 256 * KB, /* its memory is never used a second time */
    PROCESS_BUDGET = 7 * MB,
    /* Past the process budget, a region may still hold its allowance while the cap is kept. */
    REGION_ALLOWANCE = 2 * CHUNK_BYTES,
    PROCESS_CAP = 10 * MB,
    /* What the collector may allocate in the life of a region that could be pinning it all. */
    PINNING_BUDGET = MIN_BYTES_BETWEEN_COLLECTIONS,

    LARGEST_SPECULATIVE_BLOCK = 64 * KB, /* the collector serves a larger one */
    /* While more than this is abandoned and alive, speculative regions take no new blocks. */
    ABANDONED_BUDGET = 1 * MB,
    HEAP_BYTES_PER_ABANDONED_BYTE = 8,
    REFUSALS_PER_COLLECTION = 16 * KB,

    BYTES_BETWEEN_TALLIES = 256 * KB, /* of new counted cells; they then fit in the cache */
    /* More, where the roots are many or much survives. */
    NEW_BYTES_PER_ROOT_BYTE = 6,
    OLD_BYTES_PER_NEW_BYTE = 128,
    NEW_BYTES_PER_SURVIVOR = 256,
    MOST_BYTES_FOR_SURVIVORS = 2 * MB,
    MOST_BYTES_BETWEEN_TALLIES = 3 * MB,
    FREED_PER_TALLY = 1 * MB,         /* of old cells, beyond twice what became old */
    MOST_QUIET_PAGES = 512, /* of stacks and arenas, whose stores then skip the runtime */
    BIN_REFILL_BYTES = 4 * KB,
    LARGEST_COUNTED_PLAIN = 1 * MB, /* writing the tags of a larger block would touch too much */
    /* With no cycle in sight, the tracer waits for this share of the counted heap in other
     * allocation. If a type is acyclic only by its author's word, some growth counts too. */
    LIVE_BYTES_PER_NEW_BYTE = 4,
    TRUSTED_GROWTH_DIVISOR = 2,
    /* While it finds mostly dead cycles, it runs sooner on a tiny heap, where that costs little. */
    FEWEST_BYTES_BETWEEN_TRACES = 512 * KB,
    DEAD_BYTES_PER_OLD_BYTE = 8,

    /* Counting rests if it makes too many updates in one trial's allocation, on a steady heap. */
    TRIAL_BYTES = 4 * MB,
    FEWEST_BYTES_PER_UPDATE = 32,
    UPDATES_PER_OLD_DEATH = 2, /* the cell was counted, and then freed */
    STEADY_DIVISOR = 16,       /* the heap grew by less than this share of the trial */
    LARGEST_HEAP_TO_REST = 32 * MB,
    LARGEST_HEAP_AT_REST = 64 * MB,
    MOST_BYTES_BETWEEN_TRACES_AT_REST = 6 * MB,

    QUARANTINE_BYTES = 16 * MB, /* how long --mm-check keeps freed memory from reuse */

    /* Frames are larger than under stock Crystal, so the main stack is too. The kernel leaves it
     * 128 MB of room whatever the limit was at the start. */
    STACK_FACTOR = 4,
    LARGEST_RAISED_STACK = 96 * MB,

    /* How many new finalizers bring on a collection: see finalizers.c. */
    DESCRIPTORS_PER_FINALIZER = 4,
    FEWEST_FINALIZERS = 16,
    MOST_FINALIZERS_ON_SMALL_HEAP = 2048,
    LIVE_BYTES_PER_FINALIZER = 6 * KB,
};

#endif
