#include "bench/program.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench/fail.h"

enum { EXIT_MISSING = 127 };

static _Noreturn void become(const char *const *arguments, const char *folder, int out)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (dup2(out, STDOUT_FILENO) < 0 || chdir(folder) != 0)
        _exit(EXIT_FAILURE);
    execvp(arguments[0], (char *const *)arguments);
    _exit(EXIT_MISSING);
}

enum program_result program_run(const char *const *arguments, const char *folder, char *output,
                                size_t capacity)
{
    int ends[2];
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0)
        fail("cannot start %s: %s", arguments[0], strerror(errno));
    if (child == 0)
        become(arguments, folder, ends[1]);
    close(ends[1]);

    FILE *printed = fdopen(ends[0], "r");
    if (!printed)
        fail("out of memory");
    output[fread(output, 1, capacity - 1, printed)] = '\0';
    while (fgetc(printed) != EOF)
        continue;
    fclose(printed);

    int status;
    if (waitpid(child, &status, 0) != child || !WIFEXITED(status))
        return PROGRAM_FAILED;
    if (WEXITSTATUS(status) == EXIT_MISSING)
        return PROGRAM_MISSING;
    return WEXITSTATUS(status) == EXIT_SUCCESS ? PROGRAM_SUCCEEDED : PROGRAM_FAILED;
}
