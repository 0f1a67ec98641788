/*
 * Pacing: as the ring or the cache fills, a writer pauses after each batch, for longer the more it
 * wrote and the fuller they are. So writers settle at the device's rate before anyone has to stop
 * inside the pipeline, and a large one pays for its own pages.
 */
#ifndef ENGINE_TXN_PACE_H
#define ENGINE_TXN_PACE_H

#include "engine/txn/journal.h"

/* The pause that so many pages earn under a pressure (pages_pressure). */
uint64_t pace_pause_ns(uint64_t pages, unsigned pressure);

/* Zeroed, it owes nothing. */
struct pace {
    uint64_t pages;
    uint64_t since_ns;
};

/*
 * When to ask again, as a time of clock_steady_ns, or 0 if the pause is over. It ends early when
 * the pressure falls.
 */
uint64_t pace_next_ns(struct pace *pace, struct journal *journal);

#endif
