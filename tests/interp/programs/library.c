/* Correct uses of the C library, which must print what gcc's build prints. */
#define _GNU_SOURCE
#include <complex.h>
#include <ctype.h>
#include <errno.h>
#include <locale.h>
#include <math.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

extern char **environ;
extern int absent(void) __attribute__((weak));

__attribute__((constructor)) static void late(void) { puts("late constructor"); }
__attribute__((constructor(200))) static void early(void) { puts("early constructor"); }
__attribute__((destructor)) static void first(void) { puts("first destructor"); }
__attribute__((destructor(200))) static void last(void) { puts("last destructor"); }
static void goodbye(void) { puts("at exit"); }

static void say(const char *format, ...) {
    va_list list, copy;
    va_start(list, format);
    va_copy(copy, list);
    vprintf(format, list);
    printf(" (%d first)\n", va_arg(copy, int));
}

static void values(void) {
    say("%d %ld %s %g %Lg %d %d %d %g %g %g %g %g %g %g %g", 1, 2L, "three", 4.0, 5.0L, 6, 7, 8,
        .1, .2, .3, .4, .5, .6, .7, .8);
    volatile long double third = 1.0L / 3;
    volatile double complex z = 3 + 4 * I;
    ldiv_t parts = ldiv(17, 5);
    printf("%.20Lf %La %a %ld %ld\n", third * 2, sqrtl(third), sinf(third), parts.quot, parts.rem);
    printf("%g %Lg %d\n", cimag(z * z / conj(z)), cimagl(csqrtl(-creal(z))), absent != 0);
}

static void library_memory(void) {
    time_t day = 86400;
    char *text, *line = malloc(2);
    size_t room = 2;
    memset(line, 'x', room);
    printf("[%.s] [%.2s] [%.*s]\n", line, line, 1, line);
    errno = 0;
    strtol("99999999999999999999", 0, 10);
    printf("%s %d %d\n", strerror(errno), gmtime(&day)->tm_mday, !!isalpha(*strerror(0)));
    puts(setlocale(LC_ALL, 0));
    setenv("ONLY", "value", 1);
    for (char **each = environ; *each; each++)
        if (!strncmp(*each, "ONLY=", 5)) fprintf(stdout, "%s\n", *each);
    asprintf(&text, "%s", "grown");
    text = realloc(text, 100);
    puts(strcat(text, " twice"));
    free(text);
    while (getline(&line, &room, stdin) > 0) fputs(line, stdout);
    free(line);
    char *page = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    memset(page, 'x', 4095);
    printf("%zu %d\n", strlen(page + 4000), malloc(-1) == 0);
}

struct odd { char bytes[3]; };
struct __attribute__((packed)) bits { unsigned low : 5, high : 19; };
static struct odd same(struct odd value) { return value; }

static void sizes_that_fill_no_register(void) {
    struct odd *odd = calloc(1, sizeof *odd);
    struct bits *bits = calloc(1, sizeof *bits);
    bits->high = 77;
    *odd = same(*odd);
    printf("%d %d\n", odd->bytes[2], bits->high);
}

static jmp_buf out;
static int ascending(const void *a, const void *b) { return *(int *)a - *(int *)b; }
static int give_up(const void *a, const void *b) { longjmp(out, 7); }

static void callbacks(void) {
    int numbers[] = {3, 1, 2};
    char words[][4] = {"pea", "fig"};
    volatile int rounds = 0;
    qsort(words, 2, 4, (int (*)(const void *, const void *))strcmp);
    qsort(numbers, 3, sizeof(int), ascending);
    if (setjmp(out) != 7 || rounds < 3) {
        rounds++;
        qsort(numbers, 3, sizeof(int), give_up);
    }
    printf("%s %d %d\n", words[0], numbers[0], rounds);
}

static sigjmp_buf escape;
static volatile sig_atomic_t caught;
static void note(int number) { caught = number; }
static void leave(int number, siginfo_t *info, void *context) { siglongjmp(escape, info->si_signo); }

static void signals(void) {
    signal(SIGUSR1, note);
    signal(SIGFPE, note);
    raise(SIGUSR1);
    printf("%d", caught);
    raise(SIGFPE);
    printf(" %d", caught);
    sigaction(SIGALRM, &(struct sigaction){.sa_sigaction = leave, .sa_flags = SA_SIGINFO}, 0);
    for (volatile int round = 0; round < 2; round++) {
        if (sigsetjmp(escape, 1) == SIGALRM) continue;
        setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 2000}}, 0);
        for (;;)
            if (round) free(malloc(8));
    }
    printf(" %d\n", signal(SIGUSR1, SIG_DFL) == note);
}

static _Thread_local int own = 5;
static atomic_int started, total;
static void clean_up(void *id) { total += 10 * (long)id; }
static void *work(void *id) {
    started++;
    while (started < 3) {}
    errno = (long)id;
    for (int i = 0; i < 2000; i++) own++, total++;
    pthread_cleanup_push(clean_up, id);
    if (id) pthread_exit((void *)(long)(own + errno));
    pthread_cleanup_pop(0);
    return &started;
}

static volatile int idle;
static void *spin(void *unused) {
    for (;;) idle = 1;
}

static void threads_and_children(void) {
    pthread_t threads[3];
    void *results[3];
    int status;
    for (long i = 0; i < 3; i++) pthread_create(&threads[i], 0, work, (void *)i);
    for (int i = 0; i < 3; i++) pthread_join(threads[i], &results[i]);
    printf("%d %ld %d %d\n", results[0] == &started, (long)results[2], total, own);
    pthread_create(&threads[0], 0, spin, 0);
    while (!idle) {}
    fflush(stdout);
    pthread_atfork(0, goodbye, 0);
    if (!fork()) _exit(9);
    wait(&status);
    printf("child %d\n", WEXITSTATUS(status));
}

int main(int argc, char **argv) {
    atexit(goodbye);
    printf("%d %s %d\n", argc, argv[1], argv[argc] == 0);
    values();
    library_memory();
    sizes_that_fill_no_register();
    callbacks();
    signals();
    threads_and_children();
    exit(3);
}
