/*
 * Where turns are taken: a fresh folder, and a process for each turn.
 *
 * When its process has ended, an engine has no thread left to compact or checkpoint with. The file
 * system is then synced, so that the kernel has nothing of it left to write either. However a turn
 * ends, and when the user interrupts, the folder is removed.
 */
#ifndef BENCH_ARENA_H
#define BENCH_ARENA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Makes the folder inside `parent`. A process has one arena. */
void arena_open(const char *parent);
void arena_close(void);
bool arena_is_in_memory(void);

struct arena_job {
    void (*run)(void *state, const char *folder);
    void *state; /* copied to the process and back, even if that is killed */
    size_t state_bytes;
    bool kills_itself; /* with SIGKILL */
};

/* Runs a job on the store of this name, and gives its peak resident size. Fails if the job does. */
uint64_t arena_run(struct arena_job job, const char *store);
void arena_remove_store(const char *store);

#endif
