/*
 * Whole transactions, in an order drawn from a seed, where one that is told to wait runs again only
 * once woken. A lost wake-up or a missed deadlock leaves nobody to run.
 */
#include "base/random.h"
#include "tests/locks/actor.h"

enum { ACTORS = 6, ITEMS = 7, SEEDS = 20, COMMITS = 400, LONG_STEPS = 12, SHORT_STEPS = 3 };
enum { WHOLE = ITEMS }; /* the wide lock's place among the items */

enum plan {
    EVERY_CALL,
    SETS_ONLY,
    TREE_PROTOCOL, /* the children of item i are 2i + 1 and 2i + 2 */
};

struct runner {
    struct actor *actor;
    uint64_t birth;
    unsigned restarts;
    size_t step;
    size_t node;
    bool asleep;
    bool was_oldest;          /* when this try began */
    unsigned losses;          /* of such tries */
    unsigned held[ITEMS + 1]; /* a bit for each mode that it has been given */
};

struct world {
    lastro_deadlock_policy policy;
    enum plan plan;
    uint64_t seed;
    struct stage stage;
    struct runner all[ACTORS];
    uint64_t births;
    size_t commits;
    size_t long_commits;
    size_t aborts;
};

#define check(world, condition)                                                                    \
    do {                                                                                           \
        if (!(condition))                                                                          \
            cr_assert_fail("policy %d, seed %lu: %s", (world)->policy, (world)->seed, #condition); \
    } while (0)

static void begin(struct world *world, struct runner *runner, bool again)
{
    release(runner->actor);
    *runner = (struct runner){
        .actor = runner->actor,
        .birth = again ? runner->birth : ++world->births,
        .restarts = again ? runner->restarts + 1 : 0,
        .losses = again ? runner->losses + runner->was_oldest : 0,
        .was_oldest = true,
    };
    for (size_t i = 0; i < ACTORS; i++)
        runner->was_oldest &= world->all[i].birth >= runner->birth;
    lock_owner_begin(runner->actor->owner, &runner->actor->waiter, runner->birth, runner->restarts);

    /* Each becomes the oldest in time, so this is what keeps it from starving. */
    if (world->policy != LASTRO_NO_WAIT)
        check(world, runner->losses <= (world->policy == LASTRO_DETECT ? 2 : 0));
}

static lastro_status note(struct world *world, struct runner *runner, unsigned items,
                          enum lock_mode mode, lastro_status status)
{
    for (size_t item = 0; item <= WHOLE && status == LASTRO_OK; item++) {
        if (!(items >> item & 1))
            continue;
        for (const struct runner *other = world->all; other < world->all + ACTORS; other++)
            for (enum lock_mode held = IS; held <= X && other != runner; held++)
                check(world, !(other->held[item] >> held & 1) || modes_go_together(held, mode));
        runner->held[item] |= 1U << mode;
    }
    return status;
}

static lastro_status descend(struct world *world, struct runner *runner, uint64_t random)
{
    size_t node = runner->step ? 2 * runner->node + 1 + random % 2 : random % 3;
    if (node >= ITEMS)
        return LASTRO_OK;
    lastro_status status = note(world, runner, 1U << node, X, ask(runner->actor, node, X));
    if (status == LASTRO_OK && runner->step) {
        check(world, release_one(runner->actor, runner->node) == LASTRO_OK);
        runner->held[runner->node] = 0;
    }
    if (status == LASTRO_OK)
        runner->node = node;
    return status;
}

/* What it asks follows from its birth and its step, so a repetition asks the same. */
static lastro_status take_step(struct world *world, struct runner *runner)
{
    struct actor *actor = runner->actor;
    uint64_t random = random_mix(random_mix(world->seed << 32 | runner->birth) + runner->step);
    if (world->plan == TREE_PROTOCOL)
        return descend(world, runner, random);

    enum lock_mode mode = random_below(&random, MODES);
    size_t item = random_below(&random, ITEMS);
    unsigned items = random_below(&random, 1 << ITEMS);
    uint64_t roll = world->plan == SETS_ONLY ? 0 : random_below(&random, 10);
    if (roll == 0)
        return world->plan == SETS_ONLY && runner->step
                   ? LASTRO_OK
                   : note(world, runner, items, mode, ask_set(actor, items, mode));
    if (roll == 1)
        return note(world, runner, 1 << WHOLE, mode, try_wide(actor, mode));
    if (roll < 5)
        return note(world, runner, 1 << WHOLE, mode, ask(actor, WIDE, mode));
    if (roll > 5)
        return note(world, runner, 1U << item, mode, ask(actor, item, mode));
    check(world, release_one(actor, item) == (runner->held[item] ? LASTRO_OK : LASTRO_NOT_FOUND));
    runner->held[item] = 0;
    return LASTRO_OK;
}

/* Whatever it waits for, it is listed as holding just what it has been given. */
static void check_listing(struct world *world, const struct runner *runner)
{
    struct listed listed;
    check(world, list_locks(world->stage.table, &listed) == LASTRO_OK);
    for (size_t item = 0; item <= WHOLE; item++) {
        struct lock_entry entry = listed_entry(&listed, item == WHOLE ? WIDE : item, runner->birth);
        enum lock_mode joined = IS;
        for (enum lock_mode mode = IS; mode <= X; mode++)
            if (runner->held[item] >> mode & 1)
                joined = lock_mode_join(joined, mode);
        check(world, runner->held[item] ? entry.holds && entry.held == joined : !entry.holds);
    }
}

static void run_one(struct world *world, struct runner *runner)
{
    bool is_long = runner == world->all;
    lastro_status status = take_step(world, runner);
    runner->asleep = status == LASTRO_PENDING;
    if (world->seed == 1 && world->commits < 20 && status != LASTRO_DEADLOCK)
        check_listing(world, runner);
    if (status == LASTRO_DEADLOCK) {
        world->aborts++;
        begin(world, runner, true);
    } else if (!runner->asleep && ++runner->step == (is_long ? LONG_STEPS : SHORT_STEPS)) {
        world->commits++;
        world->long_commits += is_long;
        begin(world, runner, false);
    }
}

/* Returns the number of aborts. */
static size_t run_world(lastro_deadlock_policy policy, enum plan plan, uint64_t seed)
{
    struct world world = {policy, plan, seed, .stage = stage_open_under(policy, ACTORS)};
    for (size_t i = 0; i < ACTORS; i++) {
        world.all[i].actor = &world.stage.actors[i];
        begin(&world, &world.all[i], false);
    }
    for (uint64_t random = seed; world.commits < COMMITS;) {
        struct runner *ready[ACTORS];
        size_t count = 0;
        for (struct runner *runner = world.all; runner < world.all + ACTORS; runner++) {
            runner->asleep &= !was_woken(runner->actor);
            if (!runner->asleep)
                ready[count++] = runner;
        }
        check(&world, count > 0);
        if (count > 0)
            run_one(&world, ready[random_below(&random, count)]);
    }
    check(&world, policy == LASTRO_NO_WAIT || world.long_commits >= COMMITS / 100);
    stage_close(world.stage);
    return world.aborts;
}

TestSuite(progress, .timeout = 100);

Test(progress, a_long_transaction_among_short_ones_gets_through_under_each_policy)
{
    for (lastro_deadlock_policy policy = 0; policy <= LASTRO_NO_WAIT; policy++)
        for (uint64_t seed = 1; seed <= SEEDS; seed++)
            cr_assert_gt(run_world(policy, EVERY_CALL, seed), 0);
}

Test(progress, sets_never_deadlock)
{
    for (uint64_t seed = 1; seed <= SEEDS; seed++)
        cr_assert_eq(run_world(LASTRO_DETECT, SETS_ONLY, seed), 0, "seed %lu", seed);
}

Test(progress, the_tree_protocol_never_deadlocks)
{
    for (uint64_t seed = 1; seed <= SEEDS; seed++)
        cr_assert_eq(run_world(LASTRO_DETECT, TREE_PROTOCOL, seed), 0, "seed %lu", seed);
}
