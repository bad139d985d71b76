/* Runs each main_N of PROGRAMS in a child, for as many CPU seconds as its argument says.
   N.out gets the output, and N.passed is made if the child exits with 0. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

typedef int Main(int, char **, char **);
extern char **environ;

static void launch(Main *program, const char *output, const char *mark, char **words) {
  pid_t child = fork();
  if (child == 0) {
    struct rlimit limit = {atoi(words[1]), atoi(words[1])};
    setrlimit(RLIMIT_CPU, &limit);
    int file = creat(output, 0600);
    dup2(file, 1);
    close(file);
    words[1] = NULL;
    exit(program(1, words, environ));
  }
  int status;
  if (child > 0 && waitpid(child, &status, 0) == child && status == 0)
    close(creat(mark, 0600));
}

#define PROGRAM(n) \
  extern Main main_##n; \
  launch(main_##n, #n ".out", #n ".passed", words);

int main(int count, char **words) {
  if (count != 2)
    return 2;
  PROGRAMS
}
