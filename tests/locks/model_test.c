/*
 * Random calls on plain locks from one thread, under each policy, against a model that spells out
 * the wait-for graph. It foretells every status, wake-up and wound, and the listing.
 */
#include "base/random.h"
#include "tests/locks/actor.h"

enum { ACTORS = 7, ITEMS = 3, SEEDS = 15, CALLS = 3000, CALLS_PER_LISTING = 50, NONE = -1 };

struct transaction {
    uint64_t birth;
    unsigned restarts;
    uint64_t added_cost;
    int held[ITEMS];
    uint64_t arrival[ITEMS];
    int asked;  /* in the call that was told to wait, if any */
    int wanted; /* that, joined with what is held */
    size_t item;
    bool granted;  /* though the transaction has not seen it yet */
    bool waiting;  /* it has been told so, and has released nothing since */
    uint64_t cost; /* when that wait began */
    bool victim;
    bool wounded;
    bool alerted; /* woken since it last looked */
    bool due_a_wake;
};

struct model {
    lastro_deadlock_policy policy;
    struct transaction all[ACTORS];
    struct stage stage;
    uint64_t seed;
    uint64_t random;
    uint64_t clock;
    size_t aborts;
    size_t wakes;
};

#define check(model, condition)                                                                    \
    do {                                                                                           \
        if (!(condition))                                                                          \
            cr_assert_fail("policy %d, seed %lu, call %lu: %s", (model)->policy, (model)->seed,    \
                           (model)->clock, #condition);                                            \
    } while (0)

static struct actor *actor_of(struct model *model, const struct transaction *t)
{
    return &model->stage.actors[t - model->all];
}

static bool clash(int a, int b)
{
    return a != NONE && b != NONE && !modes_go_together(a, b);
}

static bool covers(int strong, int weak)
{
    for (int other = IS; other <= X; other++)
        if (clash(weak, other) && !clash(strong, other))
            return false;
    return true;
}

static int join(int a, int b)
{
    int mode = IS;
    while (!covers(mode, a) || !covers(mode, b))
        mode++;
    return mode;
}

static bool is_queued(const struct transaction *t, size_t item)
{
    return t->wanted != NONE && !t->granted && t->item == item;
}

static int holding(const struct transaction *t, size_t item)
{
    return t->granted && t->item == item ? t->wanted : t->held[item];
}

static bool waits_for(const struct transaction *t, const struct transaction *other)
{
    size_t item = t->item;
    if (t == other || !is_queued(t, item))
        return false;
    return clash(t->wanted, holding(other, item)) ||
           (is_queued(other, item) && other->arrival[item] < t->arrival[item] &&
            clash(t->wanted, other->wanted) && !clash(other->wanted, t->held[item]));
}

static bool waits_for_one_born_before(struct model *model, struct transaction *t, uint64_t birth)
{
    for (struct transaction *other = model->all; other < model->all + ACTORS; other++)
        if (other->birth < birth && waits_for(t, other))
            return true;
    return false;
}

static void grant_all_possible(struct model *model)
{
    for (struct transaction *t = model->all; t < model->all + ACTORS; t++)
        if (is_queued(t, t->item) && !waits_for_one_born_before(model, t, UINT64_MAX))
            t->granted = t->due_a_wake = true;
}

static bool goes_before(const struct transaction *a, const struct transaction *b)
{
    if ((a->restarts < 2) != (b->restarts < 2))
        return a->restarts < 2;
    return a->restarts < 2 && a->cost != b->cost ? a->cost < b->cost : a->birth > b->birth;
}

static bool leads_to(struct model *model, struct transaction *from, struct transaction *goal,
                     bool *seen)
{
    bool leaving =
        from->victim || from->wounded || (model->policy == LASTRO_WAIT_DIE && from->alerted);
    if (!from->waiting || leaving || goes_before(from, goal) || seen[from - model->all])
        return false;
    seen[from - model->all] = true;
    for (struct transaction *t = model->all; t < model->all + ACTORS; t++)
        if (waits_for(from, t) && (t == goal || leads_to(model, t, goal, seen)))
            return true;
    return false;
}

static bool is_least_of_a_cycle(struct model *model, struct transaction *t)
{
    bool seen[ACTORS] = {false};
    return leads_to(model, t, t, seen);
}

static void check_listing(struct model *model)
{
    struct listed listed;
    check(model, list_locks(model->stage.table, &listed) == LASTRO_OK);
    size_t entries = 0;
    for (struct transaction *t = model->all; t < model->all + ACTORS; t++) {
        for (size_t item = 0; item < ITEMS; item++) {
            struct lock_entry entry = listed_entry(&listed, item, t->birth);
            check(model, (entry.holds ? (int)entry.held : NONE) == holding(t, item));
            check(model, entry.waits == is_queued(t, item));
            check(model, !entry.waits || (int)entry.wanted == t->wanted);
            entries += entry.holds || entry.waits;
        }
    }
    check(model, listed.count == entries);
    for (const struct lock_entry *e = listed.entries + 1; e < listed.entries + entries; e++)
        if (e[-1].name.item == e->name.item)
            check(model, model->all[e[-1].birth % ACTORS].arrival[e->name.item] <
                             model->all[e->birth % ACTORS].arrival[e->name.item]);
}

/* Each wake-up must have a reason, each reason a wake-up, and no cycle may be left. */
static void check_aftermath(struct model *model, struct transaction *condemned_caller)
{
    bool condemned[ACTORS] = {false};
    for (struct transaction *t = model->all; t < model->all + ACTORS; t++) {
        bool woken = was_woken(actor_of(model, t));
        bool must_die =
            model->policy == LASTRO_WAIT_DIE && waits_for_one_born_before(model, t, t->birth);
        t->alerted |= woken;
        check(model, woken || !t->due_a_wake);
        check(model, t->alerted || !t->waiting || !(must_die || t->wounded));
        check(model, t->wounded == (lock_owner_check(actor_of(model, t)->owner) != LASTRO_OK));
        if (t == condemned_caller || (woken && !t->due_a_wake && !must_die && !t->wounded)) {
            check(model, model->policy == LASTRO_DETECT && is_least_of_a_cycle(model, t));
            condemned[t - model->all] = true;
        }
        model->wakes += woken;
        t->due_a_wake = false;
    }
    for (struct transaction *t = model->all; t < model->all + ACTORS; t++)
        t->victim |= condemned[t - model->all];
    for (struct transaction *t = model->all; t < model->all + ACTORS; t++)
        check(model, !is_least_of_a_cycle(model, t));
}

static void forget_request(struct model *model, struct transaction *t)
{
    t->asked = t->wanted = NONE;
    t->granted = t->victim = t->waiting = t->due_a_wake = false;
    grant_all_possible(model);
}

static void call_release_all(struct model *model, struct transaction *t)
{
    struct actor *actor = actor_of(model, t);
    release(actor);
    uint64_t birth = random_below(&model->random, 1000) * ACTORS + (uint64_t)(t - model->all);
    *t = (struct transaction){.birth = birth, .restarts = random_below(&model->random, 4)};
    t->added_cost = random_below(&model->random, 3);
    for (size_t item = 0; item < ITEMS; item++)
        t->held[item] = NONE;
    lock_owner_begin(actor->owner, &actor->waiter, birth, t->restarts);
    lock_owner_add_cost(actor->owner, t->added_cost);
    forget_request(model, t);
}

/* Whether the policy forbids the edges of a request that has just joined its queue. */
static bool is_refused(struct model *model, struct transaction *t)
{
    for (struct transaction *other = model->all; other < model->all + ACTORS; other++)
        if (model->policy == LASTRO_WOUND_WAIT && other->birth < t->birth && waits_for(other, t) &&
            other->item == t->item && !clash(other->wanted, t->held[t->item]))
            return true;
    return (model->policy == LASTRO_NO_WAIT && waits_for_one_born_before(model, t, UINT64_MAX)) ||
           (model->policy == LASTRO_WAIT_DIE && waits_for_one_born_before(model, t, t->birth));
}

static lastro_status foretell_wait(struct model *model, struct transaction *t)
{
    if (!t->waiting) {
        t->cost = t->added_cost;
        for (size_t item = 0; item < ITEMS; item++)
            t->cost += t->held[item] != NONE;
    }
    t->waiting = true;
    t->alerted = false;
    for (struct transaction *other = model->all; other < model->all + ACTORS; other++)
        other->wounded |=
            model->policy == LASTRO_WOUND_WAIT && other->birth > t->birth && waits_for(t, other);
    bool dies = model->policy == LASTRO_WAIT_DIE && waits_for_one_born_before(model, t, t->birth);
    return dies || t->victim ? LASTRO_DEADLOCK : LASTRO_PENDING;
}

static lastro_status foretell(struct model *model, struct transaction *t, size_t item, int mode)
{
    if (t->wounded || covers(t->held[item], mode))
        return t->wounded ? LASTRO_DEADLOCK : LASTRO_OK;
    if (t->item != item || t->asked != mode) {
        forget_request(model, t);
        t->item = item;
        t->asked = mode;
        t->wanted = join(t->held[item], mode);
        if (t->held[item] == NONE)
            t->arrival[item] = model->clock;
        if (is_refused(model, t))
            return LASTRO_DEADLOCK;
        grant_all_possible(model);
    }
    if (!t->granted)
        return foretell_wait(model, t);
    t->held[item] = t->wanted;
    forget_request(model, t);
    return LASTRO_OK;
}

static void call_acquire(struct model *model, struct transaction *t, size_t item, int mode)
{
    lastro_status expected = foretell(model, t, item, mode);
    lastro_status status = ask(actor_of(model, t), item, mode);
    if (expected == LASTRO_PENDING && status == LASTRO_DEADLOCK)
        check_aftermath(model, t);
    else
        check(model, status == expected);
    if (status == LASTRO_DEADLOCK) {
        model->aborts++;
        call_release_all(model, t);
    }
}

static void call_reduce(struct model *model, struct transaction *t, size_t item, int mode)
{
    struct actor *actor = actor_of(model, t);
    lastro_status status = mode == NONE ? release_one(actor, item) : downgrade(actor, item, mode);
    bool held = t->held[item] != NONE && covers(t->held[item], mode);
    check(model, status == (held ? LASTRO_OK : LASTRO_NOT_FOUND));
    if (!held)
        return;
    if (t->item == item)
        forget_request(model, t);
    t->held[item] = mode;
    t->waiting = t->victim = false;
    t->due_a_wake = t->wanted != NONE;
    grant_all_possible(model);
}

static void call_at_random(struct model *model)
{
    struct transaction *t = &model->all[random_below(&model->random, ACTORS)];
    size_t item = random_below(&model->random, ITEMS);
    int mode = (int)random_below(&model->random, MODES);
    uint64_t roll = random_below(&model->random, 20);
    if (t->wanted != NONE && random_below(&model->random, 100) < 75) {
        call_acquire(model, t, t->item, t->asked);
    } else if (roll < 3) {
        call_release_all(model, t);
    } else if (roll < 6) {
        call_reduce(model, t, item, roll == 3 ? NONE : mode);
    } else if (roll == 6) {
        lock_withdraw(actor_of(model, t)->owner);
        forget_request(model, t);
    } else {
        call_acquire(model, t, item, roll < 11 ? IS : mode);
    }
    check_aftermath(model, NULL);
}

static void compare_under(lastro_deadlock_policy policy)
{
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        struct model model = {
            .policy = policy,
            .stage = stage_open_under(policy, ACTORS),
            .seed = seed,
            .random = seed,
        };
        for (struct transaction *t = model.all; t < model.all + ACTORS; t++)
            t->wanted = NONE;
        for (struct transaction *t = model.all; t < model.all + ACTORS; t++)
            call_release_all(&model, t);
        while (++model.clock <= CALLS) {
            call_at_random(&model);
            if (model.clock % CALLS_PER_LISTING == 0 && seed == 1)
                check_listing(&model);
        }
        check(&model, model.aborts > CALLS / 200);
        check(&model, policy == LASTRO_NO_WAIT ? model.wakes == 0 : model.wakes > CALLS / 100);
        stage_close(model.stage);
    }
}

Test(model, detection_agrees_with_the_wait_for_graph)
{
    compare_under(LASTRO_DETECT);
}

Test(model, wait_die_agrees_with_the_wait_for_graph)
{
    compare_under(LASTRO_WAIT_DIE);
}

Test(model, wound_wait_agrees_with_the_wait_for_graph)
{
    compare_under(LASTRO_WOUND_WAIT);
}

Test(model, no_wait_agrees_with_the_wait_for_graph)
{
    compare_under(LASTRO_NO_WAIT);
}
