/* Provokes each anomaly at each level, and holds what happens against docs/transactions.md. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/engine/support/suite.h"
#include "tests/txn/support/actor.h"

TestSuite(anomaly, .init = scene_set_up, .fini = scene_close);

enum { ACTORS = 3, MAX_TURNS = 16, DIRTY_SHUFFLES = 400, SHUFFLES = 24, LINE_BYTES = 256 };

/* The items that a scan covers. At first they hold 10, nothing, nothing and 20. */
static const char item_names[SCAN_ITEMS + 1] = "xpqy";
static const int64_t first_values[SCAN_ITEMS] = {10, 0, 0, 20};

static struct actor actors[ACTORS];
static int64_t final_x;
static int64_t final_y;

/* What read number `read` of a transaction gave, or -1 if that failed before. */
static int64_t saw(size_t txn, size_t read)
{
    return read < actors[txn - 1].reads ? actors[txn - 1].seen[read] : -1;
}

static bool both_committed(void)
{
    return actors[0].has_committed && actors[1].has_committed;
}

/* Each of these is right for any interleaving. A wrong read counts even if its reader aborts. */

static bool writes_are_mixed(void)
{
    return final_y - final_x != 10;
}

static bool draft_was_read(void)
{
    return saw(2, 0) == 11 || saw(2, 1) == 11;
}

static bool each_read_the_other(void)
{
    return saw(1, 0) == 22 && saw(2, 0) == 11;
}

static bool writer_vanished(void)
{
    return saw(3, 1) >= 0 &&
           ((saw(3, 0) != 10 && saw(3, 1) == 20) || (saw(3, 0) == final_x && saw(3, 1) != final_y));
}

static bool update_was_lost(void)
{
    return both_committed() && saw(1, 0) == 10 && saw(2, 0) == 10;
}

static bool reads_are_skewed(void)
{
    return saw(1, 1) >= 0 && saw(1, 1) - saw(1, 0) != 10;
}

static bool writes_are_skewed(void)
{
    return both_committed() && saw(1, 0) == 20 && saw(2, 0) == 10;
}

static bool scans_differ(void)
{
    return saw(1, 1) >= 0 && saw(1, 1) != saw(1, 0);
}

static bool neither_saw_the_insert(void)
{
    return both_committed() && saw(1, 0) == 30 && saw(2, 0) == 30;
}

/* The levels that must prevent an anomaly. */
enum {
    SERIALIZABLE = 1 << LASTRO_SERIALIZABLE,
    SNAPSHOT = 1 << LASTRO_SNAPSHOT,
    REPEATABLE = 1 << LASTRO_REPEATABLE_READ,
    FROM_COMMITTED = SERIALIZABLE | SNAPSHOT | REPEATABLE | 1 << LASTRO_READ_COMMITTED,
    ALL = FROM_COMMITTED | 1 << LASTRO_READ_UNCOMMITTED,
};

static const struct anomaly {
    const char *name;
    const char *schedule;
    bool (*has_occurred)(void);
    unsigned prevented_at;
} anomalies[] = {
    {"Dirty write (G0)", "w1x11 w2x12 w2y22 w1y21 c1 c2", writes_are_mixed, ALL},
    {"Aborted read (G1a)", "w1x11 r2x a1 r2x c2", draft_was_read, FROM_COMMITTED},
    {"Intermediate read (G1b)", "w1x11 r2x w1x12 c1 r2x c2", draft_was_read, FROM_COMMITTED},
    {"Circular reads (G1c)", "w1x11 w2y22 r1y r2x c1 c2", each_read_the_other, FROM_COMMITTED},
    {"Vanishing transaction", "w1x11 w1y21 w2x12 c1 r3x w2y22 r3y c2 c3", writer_vanished,
     FROM_COMMITTED},
    {"Lost update (P4)", "r1x r2x w1x11 w2x12 c1 c2", update_was_lost,
     SERIALIZABLE | SNAPSHOT | REPEATABLE},
    {"Read skew", "r1x w2x12 w2y22 c2 r1y c1", reads_are_skewed,
     SERIALIZABLE | SNAPSHOT | REPEATABLE},
    {"Write skew on items", "r1y r2x w1x11 w2y22 c1 c2", writes_are_skewed,
     SERIALIZABLE | REPEATABLE},
    {"Phantom read", "s1x w2p1 c2 s1x c1", scans_differ, SERIALIZABLE | SNAPSHOT},
    {"Write skew on ranges (G2)", "s1x s2x w1p1 w2q2 c1 c2", neither_saw_the_insert, SERIALIZABLE},
};

/* Whose turn each step is. */
struct turns {
    size_t count;
    size_t actors[MAX_TURNS];
};

/* A step is an action, a transaction and, as the action needs them, an item and a value. */
static struct turns load_schedule(const char *schedule, unsigned first_item)
{
    struct turns turns = {0};
    for (size_t i = 0; i < ACTORS; i++)
        actors[i].count = 0;
    for (const char *step = schedule; *step; step += strspn(step, " ")) {
        size_t length = strcspn(step, " ");
        size_t actor = turns.actors[turns.count++] = (size_t)(step[1] - '1');
        unsigned item = length > 2 ? (unsigned)(strchr(item_names, step[2]) - item_names) : 0;
        actor_add(&actors[actor], (enum action)step[0], first_item + item,
                  length > 3 ? strtol(step + 3, NULL, 10) : 0);
        step += length;
    }
    return turns;
}

static void shuffle(struct turns *turns)
{
    for (size_t left = turns->count; left > 1; left--) {
        size_t *chosen = &turns->actors[random_below(&scene.rig->random, left)];
        size_t actor = *chosen;
        *chosen = turns->actors[left - 1];
        turns->actors[left - 1] = actor;
    }
}

struct play {
    size_t allowed[ACTORS]; /* steps, of which one that waits makes up the rest later */
    bool waited;
    bool aborted;
};

static bool step_someone(struct play *play)
{
    actors_settle();
    for (size_t i = 0; i < ACTORS; i++) {
        struct actor *actor = &actors[i];
        if (!actor->txn || actor->is_pending || actor->next >= play->allowed[i])
            continue;
        if (lastro_retryable(actor_step(actor))) {
            actor_abort(actor);
            play->aborted = true;
        }
        return true;
    }
    return false;
}

/* Gives the word for the table. */
static const char *provoke(const struct anomaly *anomaly, const struct turns *turns,
                           unsigned first_item, lastro_txn_options options)
{
    lastro_txn *reset = scene_begin(0);
    for (unsigned i = 0; i < SCAN_ITEMS; i++)
        require_ok(scene_write(reset, first_item + i, first_values[i]));
    require_ok(scene_commit(reset));

    struct play play = {0};
    for (size_t i = 0; i < ACTORS && actors[i].count; i++)
        actor_begin(&actors[i], options);
    for (size_t turn = 0; turn < turns->count; turn++) {
        play.allowed[turns->actors[turn]]++;
        while (step_someone(&play))
            continue;
        for (size_t i = 0; i < ACTORS; i++)
            play.waited |= actors[i].is_pending;
    }
    for (size_t i = 0; i < ACTORS; i++)
        require(!actors[i].txn, "transaction %zu is left waiting", i + 1);

    final_x = scene_stored(first_item);
    final_y = scene_stored(first_item + SCAN_ITEMS - 1);
    if (anomaly->has_occurred())
        return "**occurs**";
    return play.aborted ? "abort" : play.waited ? "wait" : "no";
}

static const char *occurs(const struct anomaly *anomaly, lastro_txn_options options)
{
    lastro_isolation level = options.isolation;
    if (options.protocol == LASTRO_OPTIMISTIC && level == LASTRO_READ_UNCOMMITTED)
        level = LASTRO_READ_COMMITTED;
    require(options.protocol != LASTRO_TIMESTAMP && !(anomaly->prevented_at & 1U << level),
            "the level must prevent it");
    return "**occurs**";
}

/* What the schedule's own order does not provoke, no other may, unless it reads dirty data. */
static const char *observe(const struct anomaly *anomaly, unsigned first_item,
                           lastro_txn_options options)
{
    harness_context("%s, %s, %s, in a %s", anomaly->name, scene_levels[options.isolation],
                    scene_protocols[options.protocol], first_item == ROW ? "table" : "volume");
    struct turns turns = load_schedule(anomaly->schedule, first_item);
    const char *word = provoke(anomaly, &turns, first_item, options);
    if (anomaly->has_occurred())
        return occurs(anomaly, options);
    /* There a rare order must be found, whatever the seed. */
    bool reads_dirty = options.flags && options.isolation == LASTRO_READ_UNCOMMITTED;
    for (size_t round = reads_dirty ? DIRTY_SHUFFLES : harness_scaled(SHUFFLES); round > 0;
         round--) {
        shuffle(&turns);
        provoke(anomaly, &turns, first_item, options);
        if (anomaly->has_occurred() && reads_dirty)
            return occurs(anomaly, options);
        require(!anomaly->has_occurred(), "it occurs in another order");
    }
    return word;
}

static void observe_row(const struct anomaly *anomaly, lastro_txn_options options,
                        char row[LINE_BYTES])
{
    FILE *out = fmemopen(row, LINE_BYTES, "w");
    require(out, "cannot write to memory");
    fprintf(out, "| %s |", anomaly->name);
    for (int level = LASTRO_READ_UNCOMMITTED; level >= LASTRO_SERIALIZABLE; level--) {
        options.isolation = level;
        const char *in_table = observe(anomaly, ROW, options);
        const char *in_volume = observe(anomaly, BLOCK, options);
        if (strcmp(in_table, in_volume) == 0)
            fprintf(out, " %s |", in_table);
        else
            fprintf(out, " %s / %s |", in_table, in_volume);
    }
    fputc('\n', out);
    fclose(out);
}

static const char *next_line(FILE *manual)
{
    static char line[LINE_BYTES];
    require(fgets(line, sizeof line, manual), "%s lacks the table", MANUAL_PATH);
    return line;
}

static void require_table(const char *heading, lastro_txn_options options)
{
    FILE *manual = fopen(MANUAL_PATH, "r");
    require(manual, "cannot open %s", MANUAL_PATH);
    while (strcmp(next_line(manual), heading) != 0)
        continue;
    const char *line;
    while (*(line = next_line(manual)) != '|')
        continue;
    require_bytes(text(line),
                  text("| Anomaly | Read uncommitted | Read committed | Repeatable read "
                       "| Snapshot | Serializable |\n"));
    next_line(manual);

    size_t wrong = 0;
    for (size_t i = 0; i < COUNT_OF(anomalies); i++) {
        char row[LINE_BYTES];
        observe_row(&anomalies[i], options, row);
        if (strcmp(next_line(manual), row) != 0) {
            harness_note("observed, %s: %.*s", scene_protocols[options.protocol],
                         (int)strlen(row) - 1, row);
            wrong++;
        }
    }
    require(wrong == 0, "%zu rows of %s differ from what was observed", wrong, MANUAL_PATH);
    require(*next_line(manual) != '|', "%s has a row that was not observed", MANUAL_PATH);
    fclose(manual);
}

Test(anomaly, locking_does_what_the_manual_says)
{
    require_table("### Under locking\n", (lastro_txn_options){0});
}

Test(anomaly, locking_with_immediate_changes_does_what_the_manual_says)
{
    require_table("### Under locking, with immediate changes\n",
                  (lastro_txn_options){.flags = LASTRO_IMMEDIATE});
}

Test(anomaly, the_optimistic_protocol_does_what_the_manual_says)
{
    require_table("### Under the optimistic protocol\n",
                  (lastro_txn_options){.protocol = LASTRO_OPTIMISTIC});
}

static void observe_all(lastro_txn_options options)
{
    for (size_t i = 0; i < COUNT_OF(anomalies); i++) {
        char row[LINE_BYTES];
        observe_row(&anomalies[i], options, row);
    }
}

Test(anomaly, timestamp_order_prevents_all_at_every_level)
{
    observe_all((lastro_txn_options){.protocol = LASTRO_TIMESTAMP});
    observe_all((lastro_txn_options){.flags = LASTRO_IMMEDIATE, .protocol = LASTRO_TIMESTAMP});
}

Test(anomaly, the_optimistic_protocol_keeps_its_promises_with_immediate_changes)
{
    observe_all((lastro_txn_options){.flags = LASTRO_IMMEDIATE, .protocol = LASTRO_OPTIMISTIC});
}
