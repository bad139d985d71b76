/* Gives signal handlers a stack that they can allocate on.
 *
 * A crash report allocates the names that it prints, and libgc now and then wipes 16 KB below its
 * caller. That overruns the traditional 8 KB signal stack, and cuts the report short.
 */
#include <signal.h>
#include <stdlib.h>

enum { ROOMY_BYTES = 128 * 1024 };

int druse_sigaltstack(const stack_t *wanted, stack_t *previous) {
    static _Thread_local void *roomy;
    if (!wanted || wanted->ss_flags & SS_DISABLE || wanted->ss_size >= ROOMY_BYTES)
        return sigaltstack(wanted, previous);
    if (!roomy) roomy = malloc(ROOMY_BYTES);
    stack_t larger = {.ss_sp = roomy, .ss_flags = wanted->ss_flags, .ss_size = ROOMY_BYTES};
    return sigaltstack(roomy ? &larger : wanted, previous);
}
