#include "tests/locks/probe.h"

#include <criterion/criterion.h>
#include <malloc.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/random.h"
#include "base/waiter.h"

static struct {
    pthread_t thread;
    size_t step;
    void (*work)(void *arg);
    void *arg;
    bool ended;
    struct waiter stopped;
    struct waiter thawed;
} subject;

static _Thread_local bool is_subject;
static _Thread_local size_t steps_taken;

/* These are set while there is one thread. */
static unsigned yield_odds;
static unsigned refusal_odds;
static size_t allocation_limit = SIZE_MAX;

/* These are relaxed, so as not to order threads and hide a race from ThreadSanitizer. */
static atomic_size_t allocations_made;
static atomic_size_t refusals;
static atomic_size_t live_bytes;
static atomic_size_t draws;

static size_t add(atomic_size_t *counter, size_t amount)
{
    return atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
}

static bool one_in(unsigned odds)
{
    return odds && random_mix(add(&draws, 1)) % odds == 0;
}

static void *run_subject(void *arg)
{
    is_subject = true;
    subject.work(subject.arg);
    subject.ended = true;
    waiter_wake(&subject.stopped);
    return arg;
}

bool probe_freeze(size_t step, void (*work)(void *arg), void *arg)
{
    subject = (__typeof__(subject)){.step = step, .work = work, .arg = arg};
    cr_assert_eq(pthread_create(&subject.thread, NULL, run_subject, NULL), 0);
    waiter_sleep(&subject.stopped);
    return !subject.ended;
}

bool probe_advance(size_t steps)
{
    if (subject.ended)
        return false;
    subject.step += steps;
    waiter_wake(&subject.thawed);
    waiter_sleep(&subject.stopped);
    return !subject.ended;
}

void probe_thaw(void)
{
    waiter_wake(&subject.thawed);
    cr_assert_eq(pthread_join(subject.thread, NULL), 0);
}

void probe_yield_one_in(unsigned steps)
{
    yield_odds = steps;
}

void probe_step(void)
{
    if (is_subject && steps_taken++ == subject.step) {
        waiter_wake(&subject.stopped);
        waiter_sleep(&subject.thawed);
    }
    if (one_in(yield_odds))
        sched_yield();
}

void probe_exhaust_memory_after(size_t allocations)
{
    allocation_limit = probe_allocations() + allocations;
}

void probe_restore_memory(void)
{
    allocation_limit = SIZE_MAX;
}

void probe_refuse_one_in(unsigned allocations)
{
    refusal_odds = allocations;
}

size_t probe_allocations(void)
{
    return atomic_load(&allocations_made);
}

size_t probe_refusals(void)
{
    return atomic_load(&refusals);
}

size_t probe_live_bytes(void)
{
    return atomic_load(&live_bytes);
}

static void *allocate(void *(*allocator)(size_t bytes), size_t bytes)
{
    if (add(&allocations_made, 0) >= allocation_limit || one_in(refusal_odds)) {
        add(&refusals, 1);
        return NULL;
    }
    void *memory = allocator(bytes);
    add(&allocations_made, 1);
    add(&live_bytes, malloc_usable_size(memory));
    return memory;
}

void *probe_malloc(size_t bytes)
{
    return allocate(malloc, bytes);
}

void *probe_memory_lines(size_t bytes)
{
    return allocate(memory_lines, bytes);
}

void probe_free(void *memory)
{
    add(&live_bytes, -malloc_usable_size(memory));
    free(memory);
}
