/* A rate counts only if the work was done. An engine in memory cheats in one way after another. */
#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <stdlib.h>
#include <string.h>

#include "bench/change.h"
#include "bench/clock.h"
#include "bench/turn.h"

enum { ROWS = 200, MOST_ROWS = 10000, OBJECT_BYTES = 16 << 10 };
enum { OBJECTS = ROWS / WORKLOAD_ROWS_PER_OBJECT };

static enum habit {
    HONEST,
    LOSES_A_COMMIT,
    LOSES_ALL_ROWS,
    LOSES_ALL_BLOCKS,
    DAMAGES_A_ROW,
    ENDS_EARLY,
    INVENTS_A_ROW,
    OFTEN_DEADLOCKS,
} habit;
static struct row table[MOST_ROWS];
static uint64_t row_count;
static uint8_t volume[OBJECTS * OBJECT_BYTES];
static struct row written[CHANGE_MAX_ENTRIES];
static unsigned written_count;
static uint64_t attempts;
static uint64_t commits;

static uint64_t number_of(const char *key)
{
    char digits[KEY_BYTES + 1] = {0};
    memcpy(digits, key, KEY_BYTES);
    return strtoull(digits, NULL, 10);
}

static void *open_table(const struct setup *setup)
{
    (void)setup;
    return table;
}

static void describe(void *store, char *text, size_t capacity)
{
    (void)store;
    snprintf(text, capacity, "an array");
}

static uint64_t data_bytes(void *store)
{
    (void)store;
    return row_count * sizeof *table;
}

static void *attach(void *store)
{
    return store;
}

static void let_go(void *handle)
{
    (void)handle;
}

static void append(void *session, const struct row *rows, size_t count)
{
    (void)session;
    for (size_t i = 0; i < count; i++) {
        uint64_t number = number_of(rows[i].key);
        table[number] = rows[i];
        row_count += number == row_count;
    }
}

static void scan(void *session, const char *key, uint64_t count, struct reader *reader)
{
    (void)session;
    if (habit == INVENTS_A_ROW)
        row_make(&table[row_count], row_count, 0);
    uint64_t end = row_count - (habit == ENDS_EARLY) + (habit == INVENTS_A_ROW);
    for (uint64_t i = number_of(key); i < end && count > 0; i++, count--)
        reader_accept(reader, table[i].key, KEY_BYTES, table[i].value, VALUE_BYTES);
}

static void read_row(void *session, const char *key, struct reader *reader)
{
    scan(session, key, 1, reader);
}

static void read_blocks(void *session, struct extent *extent)
{
    (void)session;
    extent_accept(extent, volume + extent->offset, extent->bytes);
}

static void begin(void *session)
{
    (void)session;
    written_count = 0;
    attempts++;
}

static enum outcome read_for_update(void *session, const char *key, struct reader *reader)
{
    if (habit == OFTEN_DEADLOCKS && attempts % 2 == 1 && written_count == 1)
        return OUTCOME_RETRY;
    read_row(session, key, reader);
    return OUTCOME_DONE;
}

static enum outcome write_row(void *session, const struct row *row)
{
    (void)session;
    written[written_count++] = *row;
    return OUTCOME_DONE;
}

/* The blocks that come with no row are the filling, which is never lost. */
static enum outcome write_blocks(void *session, const struct extent *extent)
{
    (void)session;
    if (habit != LOSES_ALL_BLOCKS || written_count == 0)
        memcpy(volume + extent->offset, extent->data, extent->bytes);
    return OUTCOME_DONE;
}

static enum outcome commit(void *session)
{
    bool first = ++commits == 1;
    if (first && habit == DAMAGES_A_ROW)
        written[0].value[VALUE_BYTES - 1] ^= 1;
    if (habit != LOSES_ALL_ROWS && !(first && habit == LOSES_A_COMMIT))
        append(session, written, written_count);
    clock_sleep(0.0005); /* so that inserts take seconds to fill the array */
    return OUTCOME_DONE;
}

static const struct engine array = {
    .open = open_table,
    .close = let_go,
    .describe = describe,
    .data_bytes = data_bytes,
    .attach = attach,
    .detach = let_go,
    .append = append,
    .read = read_row,
    .scan = scan,
    .read_blocks = read_blocks,
    .begin = begin,
    .read_for_update = read_for_update,
    .write = write_row,
    .write_blocks = write_blocks,
    .commit = commit,
};

static struct turn turn = {.engine = &array, .rows = ROWS, .seconds = 0.01};

/* On one thread, which is all that the array can bear. */
static void take(const char *name)
{
    static struct workload workload;
    workload = *workload_find(name);
    workload.threads = 1;
    turn.workload = &workload;
    turn_take(&turn);
}

/* On a busy machine, a turn may end before its first commit. */
static void take_with(enum habit chosen, const char *name)
{
    habit = chosen;
    attempts = commits = 0;
    while (commits == 0)
        take(name);
}

static void load(void)
{
    cr_redirect_stderr();
    take("load");
}

TestSuite(turn, .init = load);

Test(turn, honest_work_is_accepted_from_one_turn_to_the_next)
{
    take_with(HONEST, "objects");
    take_with(HONEST, "transfer");
    cr_assert_leq(turn.figures[FIGURE_RATE] * turn.seconds, (double)commits);
    take_with(HONEST, "ycsb-a");
    take_with(HONEST, "ycsb-e");
    cr_assert_eq(turn.rows, ROWS + commits);
    take_with(HONEST, "ycsb-f");
}

Test(turn, a_deadlocked_transfer_is_run_again_and_counted_once)
{
    take_with(OFTEN_DEADLOCKS, "transfer");
    cr_assert_eq(attempts, 2 * commits);
}

Test(turn, one_lost_transfer_fails_though_the_total_is_right, .exit_code = EXIT_FAILURE)
{
    take_with(LOSES_A_COMMIT, "transfer");
}

Test(turn, a_commit_lost_between_turns_fails, .exit_code = EXIT_FAILURE)
{
    take_with(HONEST, "update");
    for (uint64_t number = 0; number < ROWS; number++)
        row_make(&table[number], number, 0);
    take("read");
}

Test(turn, lost_overwrites_fail, .exit_code = EXIT_FAILURE)
{
    take_with(LOSES_ALL_ROWS, "ycsb-a");
}

Test(turn, lost_inserts_fail, .exit_code = EXIT_FAILURE)
{
    take_with(LOSES_ALL_ROWS, "ycsb-d");
}

Test(turn, a_row_without_its_blocks_fails, .exit_code = EXIT_FAILURE)
{
    take_with(LOSES_ALL_BLOCKS, "objects");
}

Test(turn, one_flipped_bit_fails, .exit_code = EXIT_FAILURE)
{
    take_with(DAMAGES_A_ROW, "transfer");
}

Test(turn, a_missing_row_fails, .exit_code = EXIT_FAILURE)
{
    habit = ENDS_EARLY;
    take("load");
}

Test(turn, a_row_that_nobody_wrote_fails, .exit_code = EXIT_FAILURE)
{
    habit = INVENTS_A_ROW;
    take("load");
}
