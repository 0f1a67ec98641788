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

static lastro_status wait_for(struct actor *actor, uint64_t item, enum lock_mode mode, bool patient)
{
    lastro_status status;
    while ((status = ask(actor, item, mode)) == LASTRO_PENDING && patient)
        waiter_sleep(&actor->waiter);
    return status;
}

static void note(struct holdings *holdings, unsigned items, enum lock_mode mode)
{
    *(mode == S ? &holdings->shared : &holdings->exclusive) |= items;
}

static enum lock_mode draw_mode(const struct stress *plan, uint64_t *random)
{
    return random_below(random, 100) < plan->shared_percent ? S : X;
}

static lastro_status take_set(struct worker *worker, uint64_t *random, enum lock_mode mode,
                              struct holdings *holdings)
{
    unsigned items = 0;
    for (size_t i = 0; i < worker->run->plan.locks; i++)
        items |= 1U << random_below(random, worker->run->plan.items);
    lastro_status status;
    while ((status = ask_set(&worker->actor, items, mode)) == LASTRO_PENDING)
        waiter_sleep(&worker->actor.waiter);
    if (status == LASTRO_OK)
        note(holdings, items, mode);
    return status;
}

/* The wide lock stands above all items. LASTRO_PENDING or LASTRO_BUSY: it went on without. */
static lastro_status take_any(struct worker *worker, uint64_t *random, size_t item,
                              struct holdings *holdings)
{
    const struct stress *plan = &worker->run->plan;
    struct actor *actor = &worker->actor;
    enum lock_mode mode = draw_mode(plan, random);
    bool patient = !plan->withdrawals || random_below(random, 4) > 0;
    uint64_t roll = plan->every_call ? random_below(random, 20) : UINT64_MAX;
    lastro_status status = LASTRO_OK;
    if (roll < 2) {
        status = roll ? try_wide(actor, mode) : wait_for(actor, WIDE, mode, patient);
        if (status == LASTRO_OK)
            note(holdings, (1U << plan->items) - 1, mode);
        return status;
    }
    if (plan->every_call)
        status = wait_for(actor, WIDE, mode == S ? IS : IX, true);
    if (status != LASTRO_OK)
        return status;
    if (roll < 6)
        return take_set(worker, random, mode, holdings);
    status = wait_for(actor, item, mode, patient);
    if (status == LASTRO_OK)
        note(holdings, 1U << item, mode);
    return status;
}

static void give_up_some(struct worker *worker, uint64_t *random, struct holdings *holdings)
{
    size_t item = random_below(random, worker->run->plan.items);
    if (random_below(random, 2)) {
        release_one(&worker->actor, item);
        holdings->shared &= ~(1U << item);
    } else if (downgrade(&worker->actor, item, S) == LASTRO_OK) {
        holdings->shared |= 1U << item;
    }
    holdings->exclusive &= ~(1U << item);
}

/* The entries of a plain lock come together, and are of one instant. */
struct audit {
    struct worker *worker;
    struct lock_name name;
    unsigned held;
};

static void audit_entry(void *arg, const struct lock_entry *entry)
{
    struct audit *audit = arg;
    if (entry->name.space != 0 || !entry->holds)
        return;
    if (entry->name.item != audit->name.item)
        *audit = (struct audit){audit->worker, entry->name, 0};
    for (enum lock_mode mode = IS; mode <= X; mode++)
        audit->worker->violations += audit->held >> mode & !modes_go_together(mode, entry->held);
    audit->held |= 1U << entry->held;
}

static lastro_status attempt(struct worker *worker, uint64_t random)
{
    const struct stress *plan = &worker->run->plan;
    struct holdings holdings = {0};
    size_t stripe = plan->items / plan->locks;
    lastro_status status = LASTRO_OK;
    if (plan->sets_only)
        status = take_set(worker, &random, draw_mode(plan, &random), &holdings);
    for (size_t i = 0; i < plan->locks && !plan->sets_only && status == LASTRO_OK; i++) {
        size_t item = plan->in_order ? i * stripe + random_below(&random, stripe)
                                     : random_below(&random, plan->items);
        status = take_any(worker, &random, item, &holdings);
        if (status == LASTRO_PENDING || status == LASTRO_BUSY)
            status = LASTRO_OK;
        if (plan->every_call && random_below(&random, 4) == 0)
            give_up_some(worker, &random, &holdings);
    }
    if (status != LASTRO_OK)
        return status;
    if (plan->every_call && random_below(&random, 200) == 0)
        lock_table_list(worker->run->table, audit_entry, &(struct audit){.worker = worker});
    use(worker, holdings, random_below(&random, plan->every_call || plan->sets_only ? 8 : 64) == 0);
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
        unsigned restarts = 0;
        lastro_status status;
        do {
            lock_owner_begin(actor->owner, &actor->waiter, birth, restarts++);
            status = attempt(worker, random_mix(plan->seed) + birth);
            release(actor);
            worker->victims += status == LASTRO_DEADLOCK;
            if (restarts > 1)
                sched_yield();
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
