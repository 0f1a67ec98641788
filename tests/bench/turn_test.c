/* A rate counts only if the work was done. An engine in memory cheats in one way after another. */
#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <stdlib.h>
#include <string.h>

#include "bench/turn.h"

enum { ROWS = 200 };

static enum { HONEST, LOSES_A_COMMIT, DAMAGES_A_ROW, ENDS_EARLY, OFTEN_DEADLOCKS } habit;
static struct row table[ROWS];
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

static void *open_table(const char *folder, uint64_t memory_bytes)
{
    (void)folder, (void)memory_bytes;
    return table;
}

static void describe(void *store, char *text, size_t capacity)
{
    (void)store;
    snprintf(text, capacity, "an array");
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
    for (size_t i = 0; i < count; i++)
        table[number_of(rows[i].key)] = rows[i];
}

static void scan(void *session, const char *key, uint64_t count, struct reader *reader)
{
    (void)session;
    uint64_t end = habit == ENDS_EARLY ? ROWS - 1 : ROWS;
    for (uint64_t i = number_of(key); i < end && count > 0; i++, count--)
        reader_accept(reader, table[i].key, KEY_BYTES, table[i].value, VALUE_BYTES);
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
    scan(session, key, 1, reader);
    return OUTCOME_DONE;
}

static enum outcome write_row(void *session, const struct row *row)
{
    (void)session;
    written[written_count++] = *row;
    return OUTCOME_DONE;
}

static enum outcome commit(void *session)
{
    bool first = ++commits == 1;
    if (first && habit == DAMAGES_A_ROW)
        written[0].value[VALUE_BYTES - 1] ^= 1;
    if (!(first && habit == LOSES_A_COMMIT))
        append(session, written, written_count);
    return OUTCOME_DONE;
}

static const struct engine array = {
    .open = open_table,
    .close = let_go,
    .describe = describe,
    .attach = attach,
    .detach = let_go,
    .append = append,
    .scan = scan,
    .begin = begin,
    .read_for_update = read_for_update,
    .write = write_row,
    .commit = commit,
};

static struct turn take(const struct workload *workload)
{
    struct turn turn = {.engine = &array, .workload = workload, .rows = ROWS, .seconds = 0.02};
    turn_take(&turn);
    return turn;
}

/* On one thread, which is all that the array can bear. */
static struct turn take_transfers(void)
{
    const struct workload *found = workloads;
    while (strcmp(found->name, "transfer") != 0)
        found++;
    struct workload transfers = *found;
    transfers.threads = 1;
    return take(&transfers);
}

static void load(void)
{
    cr_redirect_stderr();
    cr_assert_gt(take(workload_load).rate, 0);
}

TestSuite(turn, .init = load);

Test(turn, honest_work_is_accepted)
{
    struct turn turn = take_transfers();
    cr_assert_gt(commits, 0);
    cr_assert_leq(turn.rate * turn.seconds, (double)commits, "it counted more than was done");
}

Test(turn, a_deadlocked_transfer_is_run_again_and_counted_once)
{
    habit = OFTEN_DEADLOCKS;
    take_transfers();
    cr_assert_eq(attempts, 2 * commits);
}

Test(turn, one_lost_transfer_fails_though_the_total_is_right, .exit_code = EXIT_FAILURE)
{
    habit = LOSES_A_COMMIT;
    take_transfers();
}

Test(turn, one_flipped_bit_fails, .exit_code = EXIT_FAILURE)
{
    habit = DAMAGES_A_ROW;
    take_transfers();
}

Test(turn, a_missing_row_fails, .exit_code = EXIT_FAILURE)
{
    habit = ENDS_EARLY;
    take(workload_load);
}
