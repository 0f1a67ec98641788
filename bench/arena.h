/*
 * Where turns are taken: a fresh folder, and a process for each turn.
 *
 * When its process has ended, an engine has no thread left to compact or checkpoint with. The file
 * system is then synced, so that the kernel has nothing of it left to write either. However a turn
 * ends, and when the user interrupts, the folder is removed.
 */
#ifndef BENCH_ARENA_H
#define BENCH_ARENA_H

#include "bench/turn.h"

/* Makes the folder inside `parent`. A process has one arena. */
void arena_open(const char *parent);
void arena_close(void);

/* Takes a turn on the store of this name, and sets `turn->folder` for it. Fails if the turn does.
 */
void arena_take_turn(struct turn *turn, const char *store);
void arena_remove_store(const char *store);

#endif
