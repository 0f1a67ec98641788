/* Control over the atomic steps and the heap of a lock table compiled with intercept.h. */
#ifndef TESTS_LOCKS_PROBE_H
#define TESTS_LOCKS_PROBE_H

#include <stdbool.h>
#include <stddef.h>

/*
 * Runs `work` on a new thread, which freezes just before its atomic step number `step`, from 0.
 * False if it ended without getting that far. Either way, probe_thaw must follow.
 */
bool probe_freeze(size_t step, void (*work)(void *arg), void *arg);
/* Lets a frozen thread take so many steps, at least one. False if it ended instead. */
bool probe_advance(size_t steps);
/* Lets that thread go on, and waits for its end. */
void probe_thaw(void);

/* From now on, threads give up the processor at one in so many steps. */
void probe_yield_one_in(unsigned steps);

/* So many more allocations succeed, and then none, until probe_restore_memory. */
void probe_exhaust_memory_after(size_t allocations);
void probe_restore_memory(void);
void probe_refuse_one_in(unsigned allocations);

size_t probe_allocations(void);
size_t probe_refusals(void);
size_t probe_live_bytes(void);

/* What the lock table calls. */
void probe_step(void);
void *probe_malloc(size_t bytes);
void *probe_memory_lines(size_t bytes);
void probe_free(void *memory);

#endif
