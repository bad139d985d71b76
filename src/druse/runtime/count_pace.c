/* Judges by the work of past tallies when the next is due, and whether counting pays at all. */
#include "counts.h"

/* These change only in a tally. */
static size_t root_bytes;
static size_t survivors; /* of one tally, averaged over the last few */
static struct trial {
    size_t new_bytes, updates, old_bytes_before;
} trial;

size_t druse_bytes_between_tallies(void) {
    if (CHECKING) return root_bytes; /* often, so that a missing count is soon missed */
    /* Reading the roots is then a bounded share of the work. */
    size_t bytes = BYTES_BETWEEN_TALLIES + NEW_BYTES_PER_ROOT_BYTE * root_bytes;
    bytes += druse_old_bytes / OLD_BYTES_PER_NEW_BYTE;
    /* Given longer, more cells die young, which costs no count. */
    size_t for_survivors = clamp(NEW_BYTES_PER_SURVIVOR * survivors, 0, MOST_BYTES_FOR_SURVIVORS);
    bytes = clamp(bytes, for_survivors, MOST_BYTES_BETWEEN_TALLIES);
    return bytes > root_bytes ? bytes : root_bytes;
}

/* The tracer's cost is bounded for each byte allocated, and that of counting is not. A growing
 * heap is no evidence, since it may become too large to trace in a short pause. */
bool druse_tally_pays(const struct tally_work *work) {
    root_bytes = work->root_bytes;
    survivors = (3 * survivors + work->survivors) / 4;
    trial.new_bytes += work->new_bytes;
    trial.updates += work->logged_words + UPDATES_PER_OLD_DEATH * work->old_deaths;
    if (trial.new_bytes < TRIAL_BYTES) return true;
    bool is_cheap = trial.updates < trial.new_bytes / FEWEST_BYTES_PER_UPDATE;
    bool is_growing = druse_old_bytes > trial.old_bytes_before + trial.new_bytes / STEADY_DIVISOR;
    trial = (struct trial){.old_bytes_before = druse_old_bytes};
    return is_cheap || is_growing;
}
