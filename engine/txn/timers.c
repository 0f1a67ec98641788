#include "engine/txn/timers.h"

#include "base/bytes.h"
#include "base/clock.h"

void timers_init(struct timers *timers)
{
    pthread_mutex_init(&timers->mutex, NULL);
    list_init(&timers->set);
    timers->next_ns = UINT64_MAX;
}

void timers_set(struct timers *timers, struct timer *timer, uint64_t due_ns, struct waiter *waiter)
{
    pthread_mutex_lock(&timers->mutex);
    *timer = (struct timer){.due_ns = due_ns, .waiter = waiter};
    list_append(&timers->set, &timer->link);
    if (due_ns < timers->next_ns) {
        timers->next_ns = due_ns;
        waiter_wake(&timers->keeper);
    }
    pthread_mutex_unlock(&timers->mutex);
}

void timers_cancel(struct timers *timers, struct timer *timer)
{
    if (!timer->due_ns)
        return;
    pthread_mutex_lock(&timers->mutex);
    list_remove(&timer->link);
    timer->due_ns = 0;
    pthread_mutex_unlock(&timers->mutex);
}

bool timers_step(struct timers *timers)
{
    uint64_t now_ns = clock_steady_ns();
    if (now_ns < timers->next_ns)
        return false;
    bool woke = false;
    uint64_t next_ns = UINT64_MAX;
    pthread_mutex_lock(&timers->mutex);
    for (struct list *link = timers->set.next; link != &timers->set;) {
        struct timer *timer = container_of(link, struct timer, link);
        link = link->next;
        if (timer->due_ns <= now_ns) {
            list_remove(&timer->link);
            waiter_wake(timer->waiter);
            woke = true;
        } else {
            next_ns = min_u64(next_ns, timer->due_ns);
        }
    }
    timers->next_ns = next_ns;
    pthread_mutex_unlock(&timers->mutex);
    return woke;
}
