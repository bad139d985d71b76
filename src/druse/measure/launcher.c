/* launcher REPORT SECONDS COMMAND...
 *
 * Runs a command and writes "status timed_out cpu_seconds wall_seconds peak_kb" to REPORT.
 * A process starts with the peak memory of the one that forked it, so Python cannot do this.
 */
#define _GNU_SOURCE
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { GRACE_SECONDS = 2 }; /* between asking the command to stop and killing it */

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static double seconds(struct timeval time) { return time.tv_sec + time.tv_usec / 1e6; }

/* The next of the signals, or 0 at the deadline. */
static int await_signal(const sigset_t *signals, double deadline) {
    for (double left; (left = deadline - now()) > 0;) {
        struct timespec wait = {(time_t)left, (long)((left - (time_t)left) * 1e9)};
        int number = sigtimedwait(signals, NULL, &wait);
        if (number > 0) return number;
    }
    return 0;
}

int main(int argc, char **argv) {
    if (argc < 4) return 2;
    sigset_t awaited, original;
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGCHLD);
    sigaddset(&awaited, SIGINT);
    sigaddset(&awaited, SIGTERM);
    sigaddset(&awaited, SIGHUP);
    sigprocmask(SIG_BLOCK, &awaited, &original);
    prctl(PR_SET_PDEATHSIG, SIGTERM);

    double start = now();
    pid_t child = fork();
    if (child < 0) return 2;
    if (child == 0) {
        setsid(); /* no terminal to wait on, and a group that can be killed whole */
        sigprocmask(SIG_SETMASK, &original, NULL);
        execvp(argv[3], argv + 3);
        perror(argv[3]);
        _exit(127);
    }

    int status, timed_out = 0, interrupted = 0;
    struct rusage usage;
    double deadline = start + atof(argv[2]);
    while (wait4(child, &status, WNOHANG, &usage) != child) {
        int number = await_signal(&awaited, deadline);
        if (number == SIGCHLD) continue;
        kill(-child, timed_out || interrupted ? SIGKILL : SIGTERM);
        if (number) interrupted = 1; else timed_out = 1;
        deadline = now() + GRACE_SECONDS;
    }
    double wall = now() - start;
    kill(-child, SIGKILL);
    if (interrupted) return 130;

    FILE *report = fopen(argv[1], "w");
    if (!report) return 2;
    fprintf(report, "%d %d %f %f %ld\n",
            WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status), timed_out,
            seconds(usage.ru_utime) + seconds(usage.ru_stime), wall, usage.ru_maxrss);
    return fclose(report) ? 2 : 0;
}
