#include "tests/locks/stress.h"

#include <pthread.h>
#include <sched.h>

#include "base/random.h"

struct item {
    atomic_int readers;
    atomic_int writers;
    size_t updates; /* plain, so that ThreadSanitizer checks the ordering that locks give */
};

struct run {
    struct stress plan;
    struct lock_table *table;
    pthread_barrier_t start;
    struct item items[STRESS_MAX_ITEMS];
};

struct worker {
    struct run *run;
    pthread_t thread;
    struct actor actor;
    size_t index;
    size_t updates;
    size_t victims;
    size_t violations;
};

/* What an attempt holds: a bit for each item. */
struct holdings {
    unsigned shared;
    unsigned exclusive;
};

/* Relaxed, so that only the locks order the threads. Returns the new value. */
static int add(atomic_int *counter, int amount)
{
    return atomic_fetch_add_explicit(counter, amount, memory_order_relaxed) + amount;
}

static void occupy(struct worker *worker, struct holdings holdings, int amount)
{
    for (size_t i = 0; i < worker->run->plan.items; i++) {
        struct item *item = &worker->run->items[i];
        if (holdings.exclusive >> i & 1)
            worker->violations += add(&item->writers, amount) > 1 || add(&item->readers, 0) > 0;
        else if (holdings.shared >> i & 1)
            worker->violations += add(&item->readers, amount) < 0 || add(&item->writers, 0) > 0;
    }
}

static void use(struct worker *worker, struct holdings holdings, bool linger)
{
    size_t before[STRESS_MAX_ITEMS] = {0};
    unsigned held = holdings.shared | holdings.exclusive;
    struct item *items = worker->run->items;
    occupy(worker, holdings, 1);
    for (size_t i = 0; i < STRESS_MAX_ITEMS; i++)
        if (held >> i & 1)
            before[i] = items[i].updates;
    if (linger)
        sched_yield();
    for (size_t i = 0; i < STRESS_MAX_ITEMS; i++) {
        if (holdings.exclusive >> i & 1) {
            items[i].updates = before[i] + 1;
            worker->updates++;
        }
    }
    occupy(worker, holdings, -1);
}

static lastro_status attempt(struct worker *worker, uint64_t random)
{
    const struct stress *plan = &worker->run->plan;
    struct holdings holdings = {0};
    size_t stripe = plan->items / plan->locks;
    for (size_t i = 0; i < plan->locks; i++) {
        size_t item = plan->in_order ? i * stripe + random_below(&random, stripe)
                                     : random_below(&random, plan->items);
        enum lock_mode mode = random_below(&random, 100) < plan->shared_percent ? S : X;
        bool patient = !plan->withdrawals || random_below(&random, 4) > 0;
        lastro_status status;
        while ((status = ask(&worker->actor, item, mode)) == LASTRO_PENDING && patient)
            waiter_sleep(&worker->actor.waiter);
        if (status == LASTRO_OK)
            *(mode == S ? &holdings.shared : &holdings.exclusive) |= 1U << item;
        else if (status != LASTRO_PENDING)
            return status;
    }
    use(worker, holdings, random_below(&random, 64) == 0);
    return LASTRO_OK;
}

static void *work(void *arg)
{
    struct worker *worker = arg;
    struct actor *actor = &worker->actor;
    const struct stress *plan = &worker->run->plan;
    pthread_barrier_wait(&worker->run->start);
    for (size_t i = 0; i < plan->transactions; i++) {
        if (i == 0 || plan->fresh_owners)
            while (lock_owner_create(worker->run->table, &actor->owner) != LASTRO_OK)
                sched_yield();
        uint64_t birth = i * plan->threads + worker->index;
        lastro_status status;
        do {
            lock_owner_begin(actor->owner, &actor->waiter, birth, 0);
            status = attempt(worker, random_mix(plan->seed) + birth);
            release(actor);
            worker->victims += status == LASTRO_DEADLOCK;
        } while (status != LASTRO_OK);
    }
    return NULL;
}

size_t stress_run(struct lock_table *table, struct stress plan)
{
    struct run run = {.plan = plan, .table = table};
    struct worker workers[STRESS_MAX_THREADS];
    cr_assert_eq(pthread_barrier_init(&run.start, NULL, plan.threads), 0);
    for (size_t i = 0; i < plan.threads; i++) {
        workers[i] = (struct worker){.run = &run, .index = i};
        cr_assert_eq(pthread_create(&workers[i].thread, NULL, work, &workers[i]), 0);
    }

    struct worker total = {0};
    for (size_t i = 0; i < plan.threads; i++) {
        cr_assert_eq(pthread_join(workers[i].thread, NULL), 0);
        total.updates += workers[i].updates;
        total.victims += workers[i].victims;
        total.violations += workers[i].violations;
    }
    pthread_barrier_destroy(&run.start);

    size_t updates = 0;
    for (size_t i = 0; i < plan.items; i++)
        updates += run.items[i].updates;
    cr_assert_eq(total.violations, 0, "seed %lu: conflicting locks were held at once", plan.seed);
    cr_assert_eq(updates, total.updates, "seed %lu: updates were lost", plan.seed);
    cr_assert_gt(updates, 0);
    return total.victims;
}
