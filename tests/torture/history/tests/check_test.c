/* Small fixed histories, each with one flaw or none, and what the checker must say of them. */
#include <string.h>

#include "tests/torture/history/check.h"
#include "tests/torture/history/tests/expect.h"

enum { X, Y };

/* The item as this transaction's first step wrote it, or as nobody did. */
#define BY(who, what)                                                                              \
    {                                                                                              \
        .txn = (who), .item = (what)                                                               \
    }
#define NO(what)                                                                                   \
    {                                                                                              \
        .item = (what)                                                                             \
    }
/* A committed transaction: its number, how many of the stamps are reads, and the stamps. */
#define TXN(commit, read_count, ...)                                                               \
    ((struct record){                                                                              \
        .stamps = (struct stamp[]){__VA_ARGS__},                                                   \
        .number = (commit),                                                                        \
        .reads = (read_count),                                                                     \
        .writes = sizeof((struct stamp[]){__VA_ARGS__}) / sizeof(struct stamp) - (read_count),     \
        .committed = true,                                                                         \
    })
#define BOTH_ROWS TXN(1, 0, BY(1, X), BY(1, Y))
#define JUDGE(level, ...)                                                                          \
    judge(level, (struct record[]){{0}, __VA_ARGS__},                                              \
          sizeof((struct record[]){__VA_ARGS__}) / sizeof(struct record))

static struct verdict verdict;

static bool judge(lastro_isolation level, struct record *records, uint32_t count)
{
    check_free(&verdict);
    verdict = check_history(&(struct history){count, records}, level);
    return verdict.passed;
}

static bool found(enum anomaly anomaly)
{
    return verdict.anomalies[anomaly].count == 1;
}

static struct record ordered(struct record record)
{
    record.ordered = true;
    return record;
}

static struct record final(struct record record)
{
    record.final = true;
    return record;
}

static void a_serial_order_need_not_be_that_of_commits(void)
{
    expect(
        JUDGE(LASTRO_SERIALIZABLE, BOTH_ROWS, TXN(2, 0, BY(2, X)), TXN(3, 1, BY(1, X), BY(3, Y))));
    expect(memcmp(verdict.order, (uint32_t[]){1, 3, 2}, 3 * sizeof(uint32_t)) == 0);
}

static void write_skew_is_allowed_at_snapshot_but_not_at_repeatable_read(void)
{
    for (lastro_isolation level = 0; level <= LASTRO_READ_UNCOMMITTED; level++) {
        bool passed =
            JUDGE(level, BOTH_ROWS, TXN(2, 1, BY(1, X), BY(2, Y)), TXN(3, 1, BY(1, Y), BY(3, X)));
        expect(passed == (level != LASTRO_SERIALIZABLE && level != LASTRO_REPEATABLE_READ));
        expect(verdict.write_skews == 1 && verdict.cycle.length == 2);
        expect(verdict.cycle.edges[0].from + verdict.cycle.edges[1].from == 2 + 3);
    }
}

static void phantoms_make_a_cycle_that_only_serializable_forbids(void)
{
    for (lastro_isolation level = 0; level <= LASTRO_READ_UNCOMMITTED; level++) {
        bool passed = JUDGE(level, TXN(1, 1, NO(X), BY(1, Y)), TXN(2, 1, NO(Y), BY(2, X)));
        expect(passed == (level != LASTRO_SERIALIZABLE));
        expect(verdict.cycle.length == 2 && verdict.cycle.edges[0].kind == EDGE_RW_ABSENT);
    }
}

static void a_lost_update_is_allowed_only_below_repeatable_read(void)
{
    for (lastro_isolation level = 0; level <= LASTRO_READ_UNCOMMITTED; level++) {
        bool passed =
            JUDGE(level, BOTH_ROWS, TXN(2, 1, BY(1, X), BY(2, X)), TXN(3, 1, BY(1, X), BY(3, X)));
        expect(passed == (level >= LASTRO_READ_COMMITTED) && verdict.cycle.length == 2);
        expect(found(ANOMALY_LOST_UPDATE) == (level == LASTRO_SNAPSHOT));
    }
}

static void half_of_a_commit_is_no_snapshot(void)
{
    expect(!JUDGE(LASTRO_SNAPSHOT, BOTH_ROWS, TXN(2, 0, NO(X), NO(Y)), TXN(2, 2, BY(1, X), NO(Y))));
    expect(found(ANOMALY_NO_SNAPSHOT));
    expect(!JUDGE(LASTRO_SERIALIZABLE, BOTH_ROWS, TXN(1, 2, BY(1, X), NO(Y))));
}

/* The last saw x missing before its insertion, and not after its deletion. */
static void a_missing_row_is_dated_by_the_other_reads(void)
{
    expect(JUDGE(LASTRO_SERIALIZABLE, TXN(1, 0, BY(1, Y)), TXN(2, 0, BY(2, X), BY(2, Y)),
                 TXN(3, 0, NO(X)), TXN(3, 2, NO(X), BY(1, Y))));
}

static void aborted_and_intermediate_reads_are_caught(void)
{
    expect(!JUDGE(LASTRO_READ_COMMITTED, (struct record){0}, TXN(1, 1, BY(1, X))));
    expect(found(ANOMALY_ABORTED_READ));
    expect(!JUDGE(LASTRO_READ_COMMITTED, BOTH_ROWS, TXN(1, 1, {.txn = 1, .attempt = 1})));
    expect(found(ANOMALY_ABORTED_READ));
    expect(!JUDGE(LASTRO_READ_COMMITTED, BOTH_ROWS, TXN(1, 1, {.txn = 1, .step = 1})));
    expect(found(ANOMALY_INTERMEDIATE_READ));
}

static void circular_reads_are_forbidden_at_read_committed(void)
{
    expect(!JUDGE(LASTRO_READ_COMMITTED, TXN(1, 1, BY(2, Y), BY(1, X)),
                  TXN(2, 1, BY(1, X), BY(2, Y))));
    expect(verdict.cycle_forbidden && found(ANOMALY_FUTURE_READ));
}

static void timestamp_order_is_the_order_of_beginning(void)
{
    expect(JUDGE(LASTRO_SERIALIZABLE, TXN(2, 0, BY(1, X)), TXN(1, 0, BY(2, X))));
    expect(!JUDGE(LASTRO_SERIALIZABLE, ordered(TXN(2, 0, BY(1, X))), ordered(TXN(1, 0, BY(2, X)))));
    expect(!JUDGE(LASTRO_SERIALIZABLE, ordered(BOTH_ROWS), ordered(TXN(0, 1, NO(X)))));
    expect(JUDGE(LASTRO_SERIALIZABLE, ordered(BOTH_ROWS), ordered(TXN(2, 0, NO(X))),
                 ordered(TXN(0, 1, NO(X)))));
}

static void the_end_has_every_commit_and_each_has_its_own_number(void)
{
    expect(JUDGE(LASTRO_SERIALIZABLE, BOTH_ROWS, final(TXN(1, 2, BY(1, X), BY(1, Y)))));
    expect(!JUDGE(LASTRO_SERIALIZABLE, BOTH_ROWS, final(TXN(0, 1, NO(X)))));
    expect(found(ANOMALY_LOST_AT_END));
    expect(!JUDGE(LASTRO_SERIALIZABLE, BOTH_ROWS, TXN(1, 0, BY(2, X))));
    expect(found(ANOMALY_SHARED_NUMBER));
}

int main(void)
{
    a_serial_order_need_not_be_that_of_commits();
    write_skew_is_allowed_at_snapshot_but_not_at_repeatable_read();
    phantoms_make_a_cycle_that_only_serializable_forbids();
    a_lost_update_is_allowed_only_below_repeatable_read();
    half_of_a_commit_is_no_snapshot();
    a_missing_row_is_dated_by_the_other_reads();
    aborted_and_intermediate_reads_are_caught();
    circular_reads_are_forbidden_at_read_committed();
    timestamp_order_is_the_order_of_beginning();
    the_end_has_every_commit_and_each_has_its_own_number();
    check_free(&verdict);
    return 0;
}
