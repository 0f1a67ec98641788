#ifndef BASE_FUTEX_H
#define BASE_FUTEX_H

#include <limits.h>
#include <linux/futex.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/clock.h"

/* Sleeps if `*word` is still `seen`. It may return for no reason, as after a signal. */
static inline void futex_wait(_Atomic uint32_t *word, uint32_t seen)
{
    syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, seen, NULL, NULL, 0);
}

/* The same, until a time of CLOCK_MONOTONIC at the latest. */
static inline void futex_wait_until(_Atomic uint32_t *word, uint32_t seen, uint64_t due_ns)
{
    struct timespec due = clock_timespec(due_ns);
    syscall(SYS_futex, word, FUTEX_WAIT_BITSET_PRIVATE, seen, &due, NULL, FUTEX_BITSET_MATCH_ANY);
}

static inline void futex_wake_all(_Atomic uint32_t *word)
{
    syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0);
}

#endif
