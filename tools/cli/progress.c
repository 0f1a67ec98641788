/*
 * A thread draws the line, since the longest steps (a recovery, a check, a large commit) are single
 * calls of the library. `lock` guards `line` and stderr, so a message is never drawn over.
 */
#include "tools/cli/progress.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "tools/cli/size.h"

enum { TICKS_PER_SECOND = 4, QUIET_TICKS = 2 };

static struct {
    const char *doing; /* NULL between stages */
    uint64_t total_bytes;
    unsigned ticks;
    bool drawn;
} line;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* flockfile is invisible to TSan */
static _Atomic uint64_t reached_bytes;

static void erase(void)
{
    if (line.drawn)
        fputs("\r\033[K", stderr);
    line.drawn = false;
}

static void draw(void)
{
    uint64_t done = atomic_load_explicit(&reached_bytes, memory_order_relaxed);
    erase();
    fprintf(stderr, "%s: ", line.doing);
    if (line.total_bytes > 0)
        fprintf(stderr, "%s of %s, ", size_format(done).text, size_format(line.total_bytes).text);
    else if (done > 0)
        fprintf(stderr, "%s, ", size_format(done).text);
    fprintf(stderr, "%u s", line.ticks / TICKS_PER_SECOND);
    line.drawn = true;
}

static void *tick(void *unused)
{
    for (;;) {
        usleep(1000000 / TICKS_PER_SECOND);
        pthread_mutex_lock(&lock);
        /* A job in the background would draw over the shell's prompt. */
        if (line.doing && ++line.ticks > QUIET_TICKS && tcgetpgrp(STDERR_FILENO) == getpgrp()) {
            draw();
            fflush(stderr);
        }
        pthread_mutex_unlock(&lock);
    }
    return unused;
}

static void start_ticking(void)
{
    pthread_t thread;
    if (isatty(STDERR_FILENO) && pthread_create(&thread, NULL, tick, NULL) == 0)
        pthread_detach(thread);
}

void progress_suspend(void)
{
    pthread_mutex_lock(&lock);
    erase();
}

void progress_resume(void)
{
    pthread_mutex_unlock(&lock);
}

void progress_begin(const char *doing, uint64_t total_bytes)
{
    static pthread_once_t started = PTHREAD_ONCE_INIT;
    pthread_once(&started, start_ticking);
    progress_suspend();
    fflush(stderr);
    line.doing = doing;
    line.total_bytes = total_bytes;
    line.ticks = 0;
    progress_reach(0);
    progress_resume();
}

void progress_reach(uint64_t done_bytes)
{
    atomic_store_explicit(&reached_bytes, done_bytes, memory_order_relaxed);
}

void progress_end(void)
{
    progress_begin(NULL, 0);
}

bool progress_follow(void *unused, uint64_t done_bytes)
{
    (void)unused;
    progress_reach(done_bytes);
    return true;
}
