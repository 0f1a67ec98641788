/* Random calls from one thread, against a model that spells out the wait-for graph. */
#include "base/random.h"
#include "tests/locks/actor.h"

enum { ACTORS = 7, ITEMS = 4, SEEDS = 40, CALLS = 3000 };
enum strength { NONE, SHARED, EXCLUSIVE };

struct transaction {
    uint64_t birth;
    enum strength held[ITEMS];
    enum strength wanted; /* the request that was told to wait, if any */
    size_t item;
    uint64_t arrival;
    bool granted; /* that request, though the transaction has not seen it yet */
    bool victim;
    bool due_a_wake;
};

struct model {
    struct transaction all[ACTORS];
    struct stage stage;
    uint64_t seed;
    uint64_t random;
    uint64_t clock;
    size_t victims;
    size_t wakes;
};

#define check(model, condition)                                                                    \
    cr_assert(condition, "seed %lu, call %lu: %s", (model)->seed, (model)->clock, #condition)

static struct actor *actor_of(struct model *model, const struct transaction *t)
{
    return &model->stage.actors[t - model->all];
}

static bool clash(enum strength a, enum strength b)
{
    return a && b && (a == EXCLUSIVE || b == EXCLUSIVE);
}

static bool waits_for(const struct transaction *t, const struct transaction *other)
{
    if (t == other || !t->wanted || t->granted)
        return false;
    if (clash(t->wanted, other->held[t->item]))
        return true;
    if (other->item != t->item || !clash(t->wanted, other->wanted))
        return false;
    return other->granted ||
           (!t->held[t->item] && (other->held[t->item] || other->arrival < t->arrival));
}

static void grant_all_possible(struct model *model)
{
    for (struct transaction *t = model->all; t < model->all + ACTORS; t++) {
        bool blocked = false;
        for (struct transaction *other = model->all; other < model->all + ACTORS; other++)
            blocked |= waits_for(t, other);
        if (t->wanted && !t->granted && !blocked)
            t->granted = t->due_a_wake = true;
    }
}

static bool leads_to(struct model *model, struct transaction *from, struct transaction *goal,
                     bool *seen)
{
    if (from->victim || from->birth > goal->birth || seen[from - model->all])
        return false;
    seen[from - model->all] = true;
    for (struct transaction *t = model->all; t < model->all + ACTORS; t++)
        if (waits_for(from, t) && (t == goal || leads_to(model, t, goal, seen)))
            return true;
    return false;
}

static bool is_youngest_of_a_cycle(struct model *model, struct transaction *t)
{
    bool seen[ACTORS] = {false};
    return leads_to(model, t, t, seen);
}

/* Whoever is woken without a grant must be a rightful victim, and no cycle may be left. */
static void check_wakes_and_victims(struct model *model, struct transaction *caller, bool aborted)
{
    bool condemned[ACTORS];
    for (struct transaction *t = model->all; t < model->all + ACTORS; t++) {
        bool woken = was_woken(actor_of(model, t));
        check(model, t == caller ? !woken : woken || !t->due_a_wake);
        condemned[t - model->all] = t == caller ? aborted && !t->victim : woken && !t->due_a_wake;
        check(model, !condemned[t - model->all] || is_youngest_of_a_cycle(model, t));
        model->wakes += woken;
        t->due_a_wake = false;
    }
    for (struct transaction *t = model->all; t < model->all + ACTORS; t++) {
        t->victim |= condemned[t - model->all];
        model->victims += condemned[t - model->all];
    }
    for (struct transaction *t = model->all; t < model->all + ACTORS; t++)
        check(model, !is_youngest_of_a_cycle(model, t));
}

static void begin(struct model *model, struct transaction *t)
{
    uint64_t birth = random_below(&model->random, 1000) * ACTORS + (uint64_t)(t - model->all);
    *t = (struct transaction){.birth = birth};
    lock_owner_begin(actor_of(model, t)->owner, &actor_of(model, t)->waiter, birth, 2);
}

static void call_release(struct model *model, struct transaction *t)
{
    release(actor_of(model, t));
    begin(model, t);
    grant_all_possible(model);
    check_wakes_and_victims(model, t, false);
}

static void forget_request(struct transaction *t)
{
    t->wanted = NONE;
    t->granted = t->victim = false;
}

static void call_acquire(struct model *model, struct transaction *t, size_t item,
                         enum strength strength)
{
    lastro_status status = ask(actor_of(model, t), item, strength == SHARED ? S : X);
    if (t->held[item] < strength && (t->item != item || t->wanted != strength)) {
        forget_request(t);
        grant_all_possible(model);
        t->item = item;
        t->wanted = strength;
        t->arrival = model->clock;
        grant_all_possible(model);
    }
    if (t->held[item] < strength && t->granted) {
        t->held[item] = strength;
        forget_request(t);
    }

    if (t->held[item] >= strength)
        check(model, status == LASTRO_OK);
    else
        check(model, status == LASTRO_DEADLOCK || (status == LASTRO_PENDING && !t->victim));
    check_wakes_and_victims(model, t, status == LASTRO_DEADLOCK);
    if (status == LASTRO_DEADLOCK)
        call_release(model, t);
}

static void call_at_random(struct model *model)
{
    struct transaction *t = &model->all[random_below(&model->random, ACTORS)];
    uint64_t roll = random_below(&model->random, 100);
    size_t item = random_below(&model->random, ITEMS);
    if (t->wanted && roll < 85)
        call_acquire(model, t, t->item, t->wanted);
    else if (roll % 5 == 0)
        call_release(model, t);
    else
        call_acquire(model, t, item, roll % 5 == 1 ? EXCLUSIVE : SHARED);
}

Test(model, grants_wakes_and_victims_are_those_of_the_wait_for_graph)
{
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        struct model model = {.stage = stage_open(ACTORS), .seed = seed, .random = seed};
        for (size_t i = 0; i < ACTORS; i++)
            begin(&model, &model.all[i]);
        while (++model.clock <= CALLS)
            call_at_random(&model);
        check(&model, model.victims > CALLS / 200 && model.wakes > CALLS / 20);
        stage_close(model.stage);
    }
}
