#include "base/waiter.h"

#include <errno.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/error.h"
#include "base/futex.h"

enum { IDLE, WOKEN, ASLEEP };

void waiter_wake(struct waiter *waiter)
{
    uint32_t before = atomic_exchange(&waiter->state, WOKEN);
    if (before == ASLEEP)
        futex_wake_all(&waiter->state);
    if (before != IDLE || !waiter->mailbox)
        return;

    /* Only the waker that left IDLE gets here, so `next` has one writer. */
    struct mailbox *mailbox = waiter->mailbox;
    struct waiter *first = atomic_load(&mailbox->woken);
    do
        waiter->next = first;
    while (!atomic_compare_exchange_weak(&mailbox->woken, &first, waiter));
    mailbox_ring(mailbox);
}

void waiter_sleep(struct waiter *waiter)
{
    uint32_t idle = IDLE;
    atomic_compare_exchange_strong(&waiter->state, &idle, ASLEEP);
    while (atomic_load(&waiter->state) == ASLEEP)
        futex_wait(&waiter->state, ASLEEP);
    /* An exchange, so that what a second waker did before its wake-up is visible too. */
    atomic_exchange(&waiter->state, IDLE);
}

void waiter_sleep_until(struct waiter *waiter, uint64_t due_ns)
{
    uint32_t idle = IDLE;
    if (atomic_compare_exchange_strong(&waiter->state, &idle, ASLEEP))
        futex_wait_until(&waiter->state, ASLEEP, due_ns);
    atomic_exchange(&waiter->state, IDLE);
}

lastro_status mailbox_init(struct mailbox *mailbox)
{
    *mailbox = (struct mailbox){.silences = 1, .fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
    if (mailbox->fd < 0)
        return error_set(LASTRO_NO_MEMORY, "cannot make an eventfd: %s", strerror(errno));
    return LASTRO_OK;
}

void mailbox_destroy(struct mailbox *mailbox)
{
    close(mailbox->fd);
}

void mailbox_ring(struct mailbox *mailbox)
{
    /* Noted only afterwards, so that a thread stopped in here keeps nobody else from ringing. */
    uint64_t silences = atomic_load(&mailbox->silences);
    if (atomic_load(&mailbox->rung) != silences) {
        eventfd_write(mailbox->fd, 1);
        atomic_store(&mailbox->rung, silences);
    }
}

void mailbox_silence(struct mailbox *mailbox)
{
    /* In this order: a ring between the two is skipped, but its work is found by the caller. */
    eventfd_t count;
    eventfd_read(mailbox->fd, &count);
    atomic_fetch_add(&mailbox->silences, 1);
}

void mailbox_collect(struct mailbox *mailbox, void (*deliver)(struct waiter *waiter))
{
    struct waiter *oldest = NULL;
    struct waiter *waiter = atomic_exchange(&mailbox->woken, NULL);
    while (waiter) {
        struct waiter *next = waiter->next;
        waiter->next = oldest;
        oldest = waiter;
        waiter = next;
    }
    while (oldest) {
        waiter = oldest;
        oldest = waiter->next;
        atomic_exchange(&waiter->state, IDLE);
        deliver(waiter);
    }
}
