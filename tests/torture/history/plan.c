#include "tests/torture/history/plan.h"

#include "base/bytes.h"
#include "base/random.h"

enum { SHORT_ACTIONS = 6, MAX_SCAN_STEPS = 6, MAX_RANGE_KEYS = 5, FEW_CELLS = 3, HOT_PAIRS = 2 };

/* About half of the keys have a row at any time, so a put is as often an insertion as not. */
static const unsigned WEIGHTS[ACTION_KINDS] = {
    [ACTION_GET] = 40,           [ACTION_SCAN] = 12,      [ACTION_SCAN_BACK] = 10,
    [ACTION_SCAN_FIRST] = 2,     [ACTION_SCAN_LAST] = 2,  [ACTION_READ] = 12,
    [ACTION_GET_FOR_UPDATE] = 6, [ACTION_PUT] = 32,       [ACTION_DELETE] = 20,
    [ACTION_DELETE_RANGE] = 2,   [ACTION_WRITE] = 10,     [ACTION_DISCARD] = 2,
    [ACTION_SAVEPOINT] = 10,     [ACTION_ROLL_BACK] = 10, [ACTION_RELEASE] = 2,
};

static unsigned below(uint64_t *random, unsigned bound)
{
    return (unsigned)random_below(random, bound);
}

static enum action_kind draw_kind(uint64_t *random, enum action_kind end)
{
    unsigned total = 0;
    for (enum action_kind kind = 0; kind < end; kind++)
        total += WEIGHTS[kind];
    enum action_kind kind = 0;
    for (unsigned draw = below(random, total); draw >= WEIGHTS[kind]; kind++)
        draw -= WEIGHTS[kind];
    return kind;
}

static struct action draw_action(bool read_only, unsigned keys, uint64_t *random)
{
    enum action_kind kind = draw_kind(random, read_only ? ACTION_FIRST_WRITING : ACTION_KINDS);
    bool on_volume = kind == ACTION_READ || kind == ACTION_WRITE || kind == ACTION_DISCARD;
    struct action action = {.kind = kind, .table = below(random, ITEMS_TABLES)};
    action.first = below(random, on_volume ? ITEMS_CELLS : keys);
    /* It takes many cells to cover a whole block. */
    unsigned cells = kind == ACTION_DISCARD || below(random, 4) == 0 ? PLAN_MAX_CELLS : FEW_CELLS;
    if (on_volume)
        action.count = min_u64(1 + below(random, cells), ITEMS_CELLS - action.first);
    else if (kind == ACTION_DELETE_RANGE)
        action.count = min_u64(1 + below(random, MAX_RANGE_KEYS), keys - action.first);
    else
        action.count = 1 + below(random, MAX_SCAN_STEPS);
    return action;
}

/* Reads two hot rows and writes one: two of these at once are a lost update, or write skew. */
static void draw_pair(struct plan *plan, unsigned keys, uint64_t *random)
{
    unsigned key = below(random, HOT_PAIRS) * (keys / HOT_PAIRS);
    unsigned written = below(random, ITEMS_TABLES);
    for (unsigned table = 0; table < ITEMS_TABLES; table++)
        plan->actions[plan->count++] = (struct action){ACTION_GET, table, key, 1};
    plan->actions[plan->count++] = (struct action){ACTION_PUT, written, key, 1};
}

void plan_draw(struct plan *plan, unsigned keys, uint64_t *random)
{
    plan->count = 0;
    plan->read_only = below(random, 10) == 0;
    plan->aborts = below(random, 32) == 0;
    if (!plan->read_only && below(random, 8) == 0) {
        draw_pair(plan, keys, random);
        return;
    }
    unsigned most = below(random, 32) == 0 ? PLAN_MAX_ACTIONS : SHORT_ACTIONS;
    for (unsigned count = 1 + below(random, most); plan->count < count;)
        plan->actions[plan->count++] = draw_action(plan->read_only, keys, random);
}

void plan_read_all(struct plan *plan, unsigned keys)
{
    _Static_assert(ITEMS_CELLS % PLAN_MAX_CELLS == 0 &&
                       ITEMS_TABLES + ITEMS_CELLS / PLAN_MAX_CELLS <= PLAN_MAX_ACTIONS,
                   "one plan can read everything");
    *plan = (struct plan){.read_only = true};
    for (unsigned table = 0; table < ITEMS_TABLES; table++)
        plan->actions[plan->count++] = (struct action){ACTION_SCAN_FIRST, table, 0, keys + 1};
    for (unsigned cell = 0; cell < ITEMS_CELLS; cell += PLAN_MAX_CELLS)
        plan->actions[plan->count++] = (struct action){ACTION_READ, 0, cell, PLAN_MAX_CELLS};
}
