/*
 * How whoever was told "pending" learns that it is worth trying again.
 *
 * 1. A wake-up is a hint. It may be spurious or late, so the woken always checks for itself.
 * 2. A wake-up is never lost: one that comes before the sleep ends that sleep at once.
 * 3. Waking takes no latch, and any thread may do it. Since it may come late, waiters and
 *    mailboxes are reused but not freed while anyone could still wake them.
 */
#ifndef BASE_WAITER_H
#define BASE_WAITER_H

#include <stdatomic.h>

#include "include/lastro.h"

/* Collects the woken waiters of one queue. */
struct mailbox {
    _Atomic(struct waiter *) woken;
    _Atomic uint64_t silences;
    _Atomic uint64_t rung; /* equal to `silences`: it has been rung since the last of them */
    int fd;                /* an eventfd */
};

/* Zeroed, it is ready for waiter_sleep. With `mailbox` set, it is delivered there instead. */
struct waiter {
    _Atomic uint32_t state;
    struct mailbox *mailbox;
    struct waiter *next;
};

void waiter_wake(struct waiter *waiter);
/* Returns once there has been a wake-up since the last return. */
void waiter_sleep(struct waiter *waiter);
/* The same, but it returns by a time of clock_steady_ns, and may return earlier for no reason. */
void waiter_sleep_until(struct waiter *waiter, uint64_t due_ns);

lastro_status mailbox_init(struct mailbox *mailbox);
void mailbox_destroy(struct mailbox *mailbox);
/* Makes the descriptor readable. */
void mailbox_ring(struct mailbox *mailbox);
/* Makes it unreadable. Look for work after this, not before. */
void mailbox_silence(struct mailbox *mailbox);
/* Hands each woken waiter to `deliver`, in the order of their waking. */
void mailbox_collect(struct mailbox *mailbox, void (*deliver)(struct waiter *waiter));

#endif
