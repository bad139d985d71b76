"""How often the runtime tallies and traces, and when it puts counting to rest."""

import subprocess
from pathlib import Path

import pytest

from druse.driver.tools.c_compiler import RUNTIME_FOLDER
from tests.memory.test_counted_programs import built, run_with_stats

KB = 1024
MB = 1024 * KB

# Reports sixteen equal tallies of 1 MB to count_pace.c.
DRIVER = r"""
#include <stdio.h>
#include <stdlib.h>
#include "count_pace.c"
size_t druse_old_bytes;
int main(int count, char **arguments) {
    struct tally_work work = {.new_bytes = MB, .survivors = atol(arguments[1]),
                              .logged_words = atol(arguments[2]), .old_deaths = atol(arguments[3])};
    bool pays = true;
    for (int tally = 0; tally < 16; tally++) {
        druse_old_bytes += atol(arguments[4]);
        pays &= druse_tally_pays(&work);
    }
    printf("%zu %d", druse_bytes_between_tallies(), pays);
}
"""

LOG_DRIVER = """
#include "count_cells.c"
void druse_out_of_memory(size_t size) { __builtin_trap(); }
int main(void) {
    struct log log = {0};
    for (int entry = 0; entry < 5000; entry++) {
        append(&log, NULL);
        if ((uintptr_t)log.limit % PAGE_BYTES == 0) return 1;
    }
}
"""


def compiled(driver, binary):
    flags = ["-I", RUNTIME_FOLDER, "-ffunction-sections", "-Wl,--gc-sections"]
    subprocess.run(["cc", *flags, "-x", "c", "-", "-o", binary], input=driver.encode(), check=True)
    return binary


@pytest.fixture(scope="module")
def pace(tmp_path_factory):
    binary = compiled(DRIVER, tmp_path_factory.mktemp("pace") / "pace")

    def after(survivors=0, logged=0, deaths=0, growth=0):
        arguments = map(str, (survivors, logged, deaths, growth))
        return [int(each) for each in subprocess.check_output([binary, *arguments]).split()]

    return after


@pytest.fixture(scope="module")
def program(druse, tmp_path_factory):
    source = Path(__file__).with_name("pacing.cr")
    return built(druse, source, tmp_path_factory.mktemp("pacing") / "pacing")


def test_tallies_are_rarer_when_many_cells_survive_them(pace):
    few, some, many = (pace(survivors=count)[0] for count in (100, 4000, 100_000))
    assert few == 256 * KB < some < many == 2 * MB


@pytest.mark.parametrize(
    ("work", "pays"),
    [
        ({"logged": 5000, "deaths": 5000}, True),
        ({"logged": 50_000}, False),
        ({"deaths": 25_000}, False),
        ({"logged": 50_000, "growth": MB // 2}, True),
    ],
)
def test_counting_pays_unless_it_makes_many_updates_on_a_steady_heap(pace, work, pays):
    assert pace(**work)[1] == pays


def test_a_log_does_not_point_at_the_memory_after_it(tmp_path):
    assert subprocess.run([compiled(LOG_DRIVER, tmp_path / "log")], check=False).returncode == 0


def test_a_small_heap_whose_old_objects_keep_dying_is_left_to_the_collector(program):
    _, freed = run_with_stats(program, "churn", "drop")
    assert freed["gc"] > 10 * freed["arc"]


def test_a_large_heap_stays_counted(program):
    _, freed = run_with_stats(program, "grow", "churn")
    assert freed["arc"] > 50 * MB


def test_counting_starts_again_once_the_heap_is_large(program):
    _, freed = run_with_stats(program, "churn", "grow", "drop")
    assert freed["arc"] > 100 * MB


def test_dead_cycles_do_not_swell_a_tiny_heap(program):
    heap_bytes, _ = run_with_stats(program, "cycles")
    assert int(heap_bytes) < 2.5 * MB
