/* Compares the classes of random schedules with the definitions, applied by brute force. */
#include <inttypes.h>
#include <string.h>

#include "base/random.h"
#include "tests/torture/history/schedule.h"
#include "tests/torture/history/tests/expect.h"

enum { MAX_TXNS = 5, MAX_ITEMS = 3, MAX_STEPS = 16, ROUNDS = 20000, NONE = -1 };

/* The test's own form of a schedule, which owes nothing to the parser. */
struct sample {
    int count;
    struct op {
        char verb;
        int txn;
        int item;
    } ops[MAX_STEPS];
    char text[MAX_STEPS * 8];
};

static int position(const struct sample *sample, char verb, int txn)
{
    for (int i = 0; i < sample->count; i++)
        if (sample->ops[i].verb == verb && sample->ops[i].txn == txn)
            return i;
    return MAX_STEPS;
}

static bool ends_before(const struct sample *sample, int txn, int at)
{
    return position(sample, 'c', txn) < at || position(sample, 'a', txn) < at;
}

static struct sample draw(uint64_t *random)
{
    struct sample sample = {0};
    uint64_t txns = 2 + random_below(random, MAX_TXNS - 1);
    uint64_t items = 1 + random_below(random, MAX_ITEMS);
    char *end = sample.text;
    for (uint64_t tries = 1 + random_below(random, MAX_STEPS); tries; tries--) {
        struct op op;
        op.verb = "rrrrwwwwwwwcca"[random_below(random, 14)];
        op.txn = (int)random_below(random, txns);
        op.item = strchr("rw", op.verb) ? (int)random_below(random, items) : NONE;
        if (ends_before(&sample, op.txn, MAX_STEPS))
            continue;
        sample.ops[sample.count++] = op;
        end += sprintf(end, "%c%d", op.verb, op.txn);
        end += op.item == NONE ? sprintf(end, " ") : sprintf(end, "(%c) ", 'x' + op.item);
    }
    return sample;
}

static bool survives(const struct sample *sample, int txn)
{
    return position(sample, 'a', txn) == MAX_STEPS;
}

static bool conflict(const struct sample *sample, int i, int j)
{
    struct op a = sample->ops[i];
    struct op b = sample->ops[j];
    return a.txn != b.txn && a.item == b.item && (a.verb == 'w' || b.verb == 'w') &&
           survives(sample, a.txn) && survives(sample, b.txn);
}

static bool keeps_conflicts(const struct sample *sample, const int *rank)
{
    for (int j = 0; j < sample->count; j++)
        for (int i = 0; i < j; i++)
            if (conflict(sample, i, j) && rank[sample->ops[i].txn] > rank[sample->ops[j].txn])
                return false;
    return true;
}

struct outcome {
    int read[MAX_STEPS];
    int final[MAX_ITEMS];
};

/* Runs the steps by the ranks of their transactions. With equal ranks, that is as they stand. */
static struct outcome execute(const struct sample *sample, const int *rank)
{
    struct outcome outcome = {0};
    for (int turn = 0; turn < MAX_TXNS; turn++) {
        for (int i = 0; i < sample->count; i++) {
            struct op op = sample->ops[i];
            if (rank[op.txn] != turn || !survives(sample, op.txn))
                continue;
            if (op.verb == 'r')
                outcome.read[i] = outcome.final[op.item];
            if (op.verb == 'w')
                outcome.final[op.item] = i + 1;
        }
    }
    return outcome;
}

static bool keeps_view(const struct sample *sample, const int *rank)
{
    struct outcome given = execute(sample, (int[MAX_TXNS]){0});
    struct outcome serial = execute(sample, rank);
    return memcmp(&given, &serial, sizeof given) == 0;
}

static bool some_order(const struct sample *sample, int *rank, int txn, unsigned taken,
                       bool (*keeps)(const struct sample *, const int *))
{
    if (txn == MAX_TXNS)
        return keeps(sample, rank);
    for (rank[txn] = 0; rank[txn] < MAX_TXNS; rank[txn]++)
        if (!(taken >> rank[txn] & 1) &&
            some_order(sample, rank, txn + 1, taken | 1U << rank[txn], keeps))
            return true;
    return false;
}

static bool reads_from(const struct sample *sample, int read, int write)
{
    const struct op *ops = sample->ops;
    for (int i = read - 1; ops[read].verb == 'r' && i >= write; i--)
        if (ops[i].verb == 'w' && ops[i].item == ops[read].item &&
            position(sample, 'a', ops[i].txn) > read)
            return i == write;
    return false;
}

static void compare_breaches(const struct sample *sample, const struct classes *classes)
{
    bool recoverable = true;
    bool cascadeless = true;
    bool strict = true;
    for (int j = 0; j < sample->count; j++) {
        for (int i = 0; i < j; i++) {
            struct op write = sample->ops[i];
            struct op op = sample->ops[j];
            if (write.verb != 'w' || write.item != op.item || write.txn == op.txn)
                continue;
            strict &= ends_before(sample, write.txn, j);
            if (!reads_from(sample, j, i))
                continue;
            int commit = position(sample, 'c', op.txn);
            cascadeless &= position(sample, 'c', write.txn) < j;
            recoverable &= commit == MAX_STEPS || position(sample, 'c', write.txn) < commit;
        }
    }
    expect(recoverable == !classes->unrecoverable.step);
    expect(cascadeless == !classes->cascading.step);
    expect(strict == !classes->unstrict.step);
}

static void check_cycle(const struct sample *sample, const struct schedule *schedule,
                        const struct cycle *cycle)
{
    for (size_t at = 0; at < cycle->length; at++) {
        const struct edge *edge = &cycle->edges[at];
        int from = (int)schedule->numbers[edge->from];
        int to = (int)schedule->numbers[cycle->edges[(at + 1) % cycle->length].from];
        bool found = false;
        for (int i = 0; i < (int)edge->item; i++)
            found |= sample->ops[i].txn == from && conflict(sample, i, edge->item) &&
                     (sample->ops[i].verb == 'r') == (edge->kind == EDGE_RW);
        expect(found && sample->ops[edge->item].txn == to);
    }
}

/* Returns 0 if it is conflict-serializable, 1 if only view-serializable, and otherwise 2. */
static int compare(const struct sample *sample)
{
    struct schedule schedule;
    struct schedule_error error;
    expect(schedule_parse(sample->text, &schedule, &error));
    struct classes classes = schedule_classify(&schedule);
    int rank[MAX_TXNS];
    expect(some_order(sample, rank, 0, 0, keeps_conflicts) == !classes.cycle.length);
    expect(some_order(sample, rank, 0, 0, keeps_view) == (classes.view == VIEW_YES));
    check_cycle(sample, &schedule, &classes.cycle);
    if (classes.view == VIEW_YES) {
        memset(rank, NONE, sizeof rank);
        for (uint32_t i = 0; i < classes.survivors; i++)
            rank[schedule.numbers[classes.order[i]]] = (int)i;
        expect(keeps_view(sample, rank));
        expect(classes.cycle.length || keeps_conflicts(sample, rank));
    }
    compare_breaches(sample, &classes);
    int class = (classes.cycle.length > 0) + (classes.view != VIEW_YES);
    schedule_free_classes(&classes);
    schedule_free(&schedule);
    return class;
}

int main(int argc, char **argv)
{
    uint64_t random = argc > 1 ? strtoull(argv[1], NULL, 0) : random_unique();
    printf("seed %" PRIu64 "; give it as the argument to repeat this run\n", random);
    int seen[3] = {0};
    for (int round = 0; round < ROUNDS; round++) {
        struct sample sample = draw(&random);
        if (argc > 1)
            puts(sample.text);
        seen[compare(&sample)]++;
    }
    printf("%d conflict-serializable, %d only view-serializable, %d neither\n", seen[0], seen[1],
           seen[2]);
    expect(seen[0] > ROUNDS / 50 && seen[1] > ROUNDS / 50 && seen[2] > ROUNDS / 50);
    return 0;
}
