#include "bench/arena.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench/fail.h"

static struct {
    char path[PATH_MAX / 2]; /* leaves room for the names within */
    int fd;
    bool is_in_memory;
    sigset_t awaited; /* blocked while the arena is open, so that none ends us before it goes */
    sigset_t old_mask;
} arena;

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

static void remove_tree(const char *path)
{
    enum { OPEN_FOLDERS = 8 };
    if (nftw(path, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS) != 0)
        fprintf(stderr, "lastro-bench: cannot remove %s: %s\n", path, strerror(errno));
}

static _Noreturn void abandon(const char *what, const char *why)
{
    remove_tree(arena.path);
    fail("%s: %s", what, why);
}

static void block_signals(void)
{
    const int numbers[] = {SIGCHLD, SIGHUP, SIGINT, SIGPIPE, SIGTERM};
    sigemptyset(&arena.awaited);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        struct sigaction action;
        sigaction(numbers[i], NULL, &action);
        /* What is ignored, as under nohup, stays so. */
        if (action.sa_handler != SIG_IGN || numbers[i] == SIGCHLD)
            sigaddset(&arena.awaited, numbers[i]);
    }
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &arena.awaited, &arena.old_mask);
}

void arena_open(const char *parent)
{
    block_signals();
    int length = snprintf(arena.path, sizeof arena.path, "%s/lastro-bench.XXXXXX", parent);
    if ((size_t)length >= sizeof arena.path)
        fail("%s: the name is too long", parent);
    if (!mkdtemp(arena.path))
        fail("cannot make a folder in %s: %s", parent, strerror(errno));

    arena.fd = open(arena.path, O_RDONLY | O_DIRECTORY);
    struct statfs system;
    if (arena.fd < 0 || fstatfs(arena.fd, &system) != 0)
        abandon(arena.path, strerror(errno));
    arena.is_in_memory = system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC;
    if (arena.is_in_memory)
        fprintf(stderr, "lastro-bench: %s is in memory, so no commit will be durable\n", parent);
}

void arena_close(void)
{
    close(arena.fd);
    remove_tree(arena.path);
    sigprocmask(SIG_SETMASK, &arena.old_mask, NULL);
}

bool arena_is_in_memory(void)
{
    return arena.is_in_memory;
}

/* Valid until the next call. */
static const char *folder_of(const char *store)
{
    static char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", arena.path, store);
    return path;
}

static uint64_t await_child(pid_t child, const char *store, bool kills_itself)
{
    int status;
    struct rusage usage;
    while (wait4(child, &status, WNOHANG, &usage) == 0) {
        int number = sigwaitinfo(&arena.awaited, NULL);
        if (number > 0 && number != SIGCHLD) {
            kill(child, SIGKILL);
            waitpid(child, NULL, 0);
            abandon("stopped", strsignal(number));
        }
    }
    if (WIFSIGNALED(status) && !(kills_itself && WTERMSIG(status) == SIGKILL))
        abandon(store, strsignal(WTERMSIG(status)));
    if (WIFEXITED(status) && (kills_itself || WEXITSTATUS(status) != EXIT_SUCCESS))
        abandon(store, "its turn failed");
    return (uint64_t)usage.ru_maxrss * 1024;
}

uint64_t arena_run(struct arena_job job, const char *store)
{
    const char *folder = folder_of(store);
    if ((mkdir(folder, 0700) != 0 && errno != EEXIST) || syncfs(arena.fd) != 0)
        abandon(folder, strerror(errno));
    void *shared =
        mmap(NULL, job.state_bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED)
        abandon("cannot map memory", strerror(errno));

    memcpy(shared, job.state, job.state_bytes);
    fflush(NULL);
    pid_t child = fork();
    if (child < 0)
        abandon("cannot start a process", strerror(errno));
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        job.run(shared, folder);
        exit(EXIT_SUCCESS);
    }
    uint64_t peak_bytes = await_child(child, store, job.kills_itself);
    memcpy(job.state, shared, job.state_bytes);
    munmap(shared, job.state_bytes);
    return peak_bytes;
}

void arena_remove_store(const char *store)
{
    remove_tree(folder_of(store));
}
