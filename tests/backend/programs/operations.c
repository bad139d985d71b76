/* Calls the functions of operations.mir. */
#include <pthread.h>

#include "cases.h"
#include "unwinder.h"

struct triple {
    int64_t a, b, c;
};
struct pair {
    int64_t first, second;
};

extern struct {
    int8_t small;
    bool flag;
    float single;
    const char *text;
    long double extended;
    char gap[64], letters[8];
    double last;
} table;
_Thread_local int64_t driver_counter;
int driver_value = 2;

int which_check_fails(int8_t, int8_t, bool), caught_sum(int), classify(int8_t), computed_jump(bool);
double power(double), add_varargs(int, ...);
void use_parts(void *), print_pair(char *);
struct pair count_down(int64_t, int64_t);
struct triple make_triple(int64_t);
int64_t pass_triple(struct triple *, void *), use_assembly(int64_t), move_bytes(char *);
int64_t bump_counters(void), slot_outlives_its_loop(int64_t);
bool flip(char *), use_atomics(int64_t *);
__int128 divide_wide(__int128, __int128);

/* Takes whole registers, to see how the caller extended them. */
int64_t sum_triple(struct triple triple, int small, int flag) {
    triple.a += triple.b + triple.c;
    return triple.a + small + 100 * flag;
}

CASE(checks_reach_their_landing_with_its_phis) {
    CHECK(which_check_fails(3, 2, false) == 31);
    CHECK(which_check_fails(3, 2, true) == 107);
    CHECK(which_check_fails(127, 1, false) == 207);
    CHECK(which_check_fails(64, 2, false) == 207);
    CHECK(which_check_fails(1, 2, false) == 307);
}

CASE(checks_split_a_loop_and_unwind_to_the_caller) {
    CHECK(caught_sum(100) == 5050);
    CHECK(caught_sum(100000) == -1);
}

CASE(intrinsic_under_its_old_name) { CHECK(power(2) == 8); }

CASE(phis_on_repeated_and_dead_edges) {
    CHECK(classify(0) == 10 && classify(2) == 10);
    CHECK(classify(-1) == 20);
}

CASE(label_addresses) { CHECK(computed_jump(true) == 1 && computed_jump(false) == 2); }

CASE(several_results) {
    struct {
        int64_t whole, flag;
        double fraction;
    } parts = {0};
    use_parts(&parts);
    CHECK(parts.whole == 9 && parts.flag == 1 && parts.fraction == 0.5);
}

CASE(tail_calls_take_no_stack) { CHECK(count_down(10000000, 0).second == 20000000); }

CASE(structs_by_value) {
    struct triple triple = make_triple(10);
    CHECK(triple.a == 0 && triple.c == 10);
    CHECK(pass_triple(&triple, sum_triple) == 109 + 8);
    CHECK(triple.a == 0);
}

CASE(varargs) {
    char text[32];
    print_pair(text);
    CHECK(strcmp(text, "-3 2.5") == 0);
    CHECK(add_varargs(0, (int64_t)4, 0.25) == 4.25);
}

CASE(assembly) { CHECK(use_assembly(10) == 19); }

CASE(addresses_and_transfers) {
    char text[] = "abcdefghi";
    CHECK(move_bytes(text) == -2);
    CHECK(strcmp(text, "aabc%fa-i") == 0);
}

CASE(a_bool_is_one_byte) {
    char bytes[3] = {9, 0, 9};
    CHECK(flip(bytes) && memcmp(bytes, "\11\1\11", 3) == 0);
    CHECK(!flip(bytes) && bytes[1] == 0);
}

CASE(atomics) {
    int64_t words[3] = {1, 0, 0};
    CHECK(use_atomics(words) && words[0] == 70 && words[1] == 1 && words[2] == 7);
    CHECK(!use_atomics(words) && words[0] == 75);
}

static void *bump_elsewhere(void *unused) {
    (void)unused;
    return (void *)bump_counters();
}

CASE(thread_locals) {
    driver_counter = 100;
    CHECK(bump_counters() == 107 && bump_counters() == 109);
    pthread_t thread;
    void *result;
    pthread_create(&thread, NULL, bump_elsewhere, NULL);
    pthread_join(thread, &result);
    CHECK(result == (void *)7);
}

CASE(contents_of_globals) {
    CHECK(table.small == -2 && table.flag && table.single == 1.5f && table.last == 2.5);
    CHECK(strcmp(table.text, "%d %.1f") == 0 && strcmp(table.letters, "ab") == 0);
    CHECK(table.extended == (long double)-0.1 && all_bytes(table.gap, 0, sizeof table.gap));
}

CASE(slots_share_no_storage_while_alive) { CHECK(slot_outlives_its_loop(5) == 4); }

CASE(the_programs_own_helpers_are_called) { CHECK(divide_wide(6, 3) == 42); }
