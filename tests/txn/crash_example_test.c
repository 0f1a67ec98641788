/*
 * Textbook cases of recovery, with their known answers. Each runs in both modes, with deferred and
 * with immediate changes, and with each account once in a row and once in a block.
 */
#include "tests/engine/support/suite.h"
#include "tests/txn/support/scene.h"

enum { ACCOUNTS = 10, TRANSACTIONS = 7, OUTCOMES = 3 };
enum { A, B, C };

enum layout { EVEN_IN_ROWS, ODD_IN_ROWS, LAYOUTS };

struct step {
    enum { END, SET, COMMIT, ROLL_BACK, CHECKPOINT } verb;
    unsigned txn;
    unsigned account;
    int64_t from;
    int64_t to;
};

struct balances {
    int64_t of[ACCOUNTS];
};

static enum layout layout;
static lastro_txn *txns[TRANSACTIONS];

static unsigned item_of(unsigned account)
{
    return (account % 2 == layout ? ROW : BLOCK) + account;
}

static bool is_immediate(void)
{
    return scene.rig->options.txn_flags & LASTRO_IMMEDIATE;
}

static void open_accounts(struct rig_options options, const struct balances *balances)
{
    scene.rig = rig_start_with(options);
    scene_open_objects();
    for (unsigned account = 0; account < ACCOUNTS; account++)
        if (balances->of[account])
            scene_store(item_of(account), balances->of[account]);
}

static lastro_status take_step(const struct step *step)
{
    if (step->verb == CHECKPOINT)
        return lastro_checkpoint(scene.rig->store);
    if (!txns[step->txn])
        txns[step->txn] = rig_begin(scene.rig);
    lastro_txn *txn = txns[step->txn];
    if (step->verb == SET) {
        int64_t balance;
        lastro_status status = item_read(txn, item_of(step->account), &balance);
        if (status != LASTRO_OK)
            return status;
        require_equal(balance, step->from);
        return item_write(txn, item_of(step->account), step->to);
    }
    txns[step->txn] = NULL;
    if (step->verb == COMMIT)
        return lastro_commit(txn);
    lastro_abort(txn);
    return LASTRO_OK;
}

/* The power is off before those that are open are ended, so the disk hears nothing of it. */
static void crash(void)
{
    sim_disk_stop(scene.rig->disk);
    for (size_t i = 0; i < TRANSACTIONS; i++) {
        if (txns[i])
            lastro_abort(txns[i]);
        txns[i] = NULL;
    }
    rig_crash(scene.rig);
}

static struct balances read_balances(void)
{
    struct balances balances;
    for (unsigned account = 0; account < ACCOUNTS; account++)
        balances.of[account] = scene_stored(item_of(account));
    return balances;
}

static void require_balances(struct balances found, const struct balances *expected)
{
    for (unsigned account = 0; account < ACCOUNTS; account++)
        require(found.of[account] == expected->of[account],
                "account %u holds %" PRId64 ", not %" PRId64, account, found.of[account],
                expected->of[account]);
}

/* Recovers a copy. The balances are the same before the losers are rolled back and after. */
static struct balances recover(const struct rig *crashed, uint64_t *losers)
{
    struct scene before = scene;
    scene.rig = rig_clone(crashed, crashed->random);
    require_ok(rig_open(scene.rig));
    scene_open_objects();
    if (losers)
        *losers = rig_info(scene.rig).rollbacks;
    struct balances balances = read_balances();
    rig_sweep(scene.rig);
    require_balances(read_balances(), &balances);
    rig_finish(scene.rig);
    scene = before;
    return balances;
}

/* Opens, rolls back and closes, with a power cut at that write or flush. False if there is none. */
static bool cut_recovery(struct rig *rig, uint64_t cut)
{
    sim_disk_cut_at(rig->disk, sim_disk_operations(rig->disk) + cut);
    lastro_status status = rig_open(rig);
    if (status == LASTRO_OK)
        status = rig_close(rig);
    bool was_cut = !sim_disk_has_power(rig->disk);
    require_status(status, was_cut ? LASTRO_IO : LASTRO_OK);
    rig_crash(rig);
    return was_cut;
}

/* One crash at each point of the recovery; then one after another, each a point further on. */
static void require_after_any_crashes(struct rig *crashed, const struct balances *expected)
{
    bool was_cut = true;
    for (uint64_t cut = 0; was_cut; cut++) {
        struct rig *rig = rig_clone(crashed, random_next(&crashed->random));
        was_cut = cut_recovery(rig, cut);
        require_balances(recover(rig, NULL), expected);
        rig_destroy(rig);
    }
    for (uint64_t cut = 0; cut_recovery(crashed, cut); cut++)
        require_balances(recover(crashed, NULL), expected);
    require_balances(recover(crashed, NULL), expected);
}

struct example {
    struct balances before;
    struct balances after;
    uint64_t losers; /* that are open at the crash */
    struct step steps[20];
};

/* The flush of a bystander's commit makes sure that the immediate losers are on the disk. */
static void play_and_crash(struct rig_options options, const struct example *example,
                           bool checkpoints)
{
    for (int flushes = 0; flushes < 2; flushes++) {
        harness_context("layout %d, %s a flush", layout, flushes ? "with" : "without");
        open_accounts(options, &example->before);
        for (const struct step *step = example->steps; step->verb != END; step++)
            if (checkpoints || step->verb != CHECKPOINT)
                require_ok(take_step(step));
        if (flushes)
            scene_store(ROW + ACCOUNTS, 1);
        crash();

        uint64_t losers;
        require_balances(recover(scene.rig, &losers), &example->after);
        if (!is_immediate())
            require_equal(losers, 0);
        else if (flushes)
            require(losers >= example->losers, "only %" PRIu64 " are left to undo", losers);
        if (flushes)
            require_after_any_crashes(scene.rig, &example->after);
        rig_destroy(scene.rig);
    }
}

/* Four tests, such as wal_deferred/NAME, whose body runs once for each layout. */
#define TestInCombination(suite, name, ...)                                                        \
    Test(suite, name)                                                                              \
    {                                                                                              \
        for (layout = EVEN_IN_ROWS; layout < LAYOUTS; layout++)                                    \
            name((struct rig_options){__VA_ARGS__});                                               \
    }
#define TestInAllFour(name)                                                                        \
    static void name(struct rig_options options);                                                  \
    TestInCombination(wal_deferred, name, .mode = LASTRO_WAL);                                     \
    TestInCombination(shadow_deferred, name, .mode = LASTRO_SHADOW);                               \
    TestInCombination(wal_immediate, name, .mode = LASTRO_WAL, .txn_flags = LASTRO_IMMEDIATE);     \
    TestInCombination(shadow_immediate, name, .mode = LASTRO_SHADOW,                               \
                      .txn_flags = LASTRO_IMMEDIATE);                                              \
    static void name(struct rig_options options)

/* ---- Doubling ---- */

/* The checkpoints put each half-done state on the disk. */
static const struct example doubling = {
    .before = {{8, 8}},
    .after = {{16, 16}},
    .steps = {{SET, 1, A, 8, 16},
              {.verb = CHECKPOINT},
              {SET, 1, B, 8, 16},
              {.verb = CHECKPOINT},
              {COMMIT, .txn = 1},
              {.verb = CHECKPOINT}},
};

/* Crashes at that write or flush, or else after the last step. False for the latter. */
static bool double_until(struct rig_options options, uint64_t cut, bool checkpoints)
{
    harness_context("layout %d, cut %" PRIu64 ", checkpoints %d", layout, cut, checkpoints);
    open_accounts(options, &doubling.before);
    sim_disk_cut_at(scene.rig->disk, sim_disk_operations(scene.rig->disk) + cut);
    bool was_asked = false;
    bool was_acknowledged = false;
    lastro_status status = LASTRO_OK;
    for (const struct step *step = doubling.steps; step->verb != END && !status; step++) {
        if (checkpoints || step->verb != CHECKPOINT)
            status = take_step(step);
        was_asked |= step->verb == COMMIT;
        was_acknowledged |= step->verb == COMMIT && status == LASTRO_OK;
    }
    bool was_cut = !sim_disk_has_power(scene.rig->disk);
    require_status(status, was_cut ? LASTRO_IO : LASTRO_OK);

    for (size_t outcome = 0; outcome < OUTCOMES; outcome++) {
        struct rig *crashed = rig_clone(scene.rig, random_next(&scene.rig->random));
        sim_disk_power_cycle(crashed->disk);
        struct balances found = recover(crashed, NULL);
        bool is_doubled = was_acknowledged || (was_asked && found.of[A] == 16);
        require_balances(found, is_doubled ? &doubling.after : &doubling.before);
        rig_destroy(crashed);
    }
    crash();
    rig_destroy(scene.rig);
    return was_cut;
}

TestInAllFour(a_crash_at_any_point_leaves_both_doubled_or_neither)
{
    for (int checkpoints = 0; checkpoints < 2; checkpoints++) {
        uint64_t cut = 0;
        while (double_until(options, cut, checkpoints))
            cut++;
        require(cut > 0, "nothing was written");
    }
}

/* ---- A transfer, and a withdrawal that does not commit ---- */

static const struct example transfer = {
    .before = {{1000, 2000, 700}},
    .after = {{950, 2050, 700}},
    .losers = 1,
    .steps = {{SET, 0, A, 1000, 950},
              {SET, 0, B, 2000, 2050},
              {COMMIT, .txn = 0},
              {SET, 1, C, 700, 600}},
};

TestInAllFour(a_transfer_stays_and_a_withdrawal_goes_however_often_recovery_crashes)
{
    play_and_crash(options, &transfer, false);
}

/* ---- Six transactions ---- */

static const struct example six = {
    .before = {{[1] = 1000, 3000, 1500, [5] = 100, 500, 700, 200, 500}},
    .after = {{[1] = 500, 3000, 1200, [5] = 260, 500, 700, 200, 500}},
    .losers = 2,
    .steps = {{SET, 1, 1, 1000, 500},
              {SET, 2, 2, 3000, 3500},
              {COMMIT, .txn = 1},
              {.verb = CHECKPOINT},
              {SET, 3, 3, 1500, 1200},
              {SET, 2, 6, 500, 100},
              {SET, 4, 8, 200, 0},
              {COMMIT, .txn = 3},
              {SET, 4, 9, 500, 600},
              {SET, 5, 5, 100, 260},
              {COMMIT, .txn = 5},
              {SET, 2, 7, 700, 850},
              {ROLL_BACK, .txn = 4},
              {SET, 6, 8, 200, 550}},
};

TestInAllFour(of_six_transactions_three_stay_with_a_checkpoint)
{
    play_and_crash(options, &six, true);
}

TestInAllFour(of_six_transactions_three_stay_without_a_checkpoint)
{
    play_and_crash(options, &six, false);
}
