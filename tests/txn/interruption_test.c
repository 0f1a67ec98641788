/*
 * Transactions that spill are interrupted wherever they wait: by another call, a restart, an abort,
 * a want of memory, or a crash. Those that commit must be explained by the order of their numbers.
 */
#include "engine/store.h"
#include "tests/engine/support/heap.h"
#include "tests/engine/support/suite.h"
#include "tests/txn/support/player.h"
#include "tests/txn/support/scene.h"

enum { MOST_PLAYERS = 4, ROUNDS = 8, MOST_TURNS = 1000000 };

struct game {
    struct rig *rig;
    struct model model;
    uint64_t random;
    size_t count;
    bool starves;
    size_t receipts;
};

struct round {
    struct player players[MOST_PLAYERS];
    bool is_patient;  /* nobody gives up, so a lost wake-up is a hang */
    bool is_in_doubt; /* a lone player has aborted its pending commit */

    /* Both are made at one moment in its course. */
    lastro_txn *snapshot;
    struct rig *crashed;
    uint64_t snapshot_number;
    uint64_t durable_number;
};

static struct round current;
static size_t given_up_when_immediate;
static size_t commits_in_all;

static bool sometimes(struct game *game, uint64_t cases)
{
    return one_in(&game->random, cases);
}

/* ---- Playing ---- */

static void begin(struct game *game, struct player *player, size_t first_key)
{
    uint64_t *random = &game->random;
    *player = (struct player){
        .workload = {random_next(random), 100 * KIB, sometimes(game, 4), .last_key = first_key},
        .receipt = sample_key(game->receipts++),
        .length = random_below(random, PLAYER_MAX_MOVES / game->count),
    };
    lastro_txn_options options = {
        .size = sizeof options,
        .flags = LASTRO_RESTARTABLE | (sometimes(game, 2) ? LASTRO_IMMEDIATE : 0),
        /* Alone, it is serializable at any level that hides a rollback in progress. */
        .isolation = game->count > 1 ? 0 : random_below(random, LASTRO_READ_UNCOMMITTED),
        .protocol = random_below(random, PROTOCOLS),
        .queue = game->rig->queue,
        .tag = player,
    };
    require_ok(lastro_begin(game->rig->store, &options, &player->txn));
}

static void arm_heap(struct game *game)
{
    heap.until_failure = random_below(&game->random, 12);
    heap.lasting = sometimes(game, 2);
    heap.has_failed = false;
    heap.armed = game->starves && sometimes(game, 4);
}

static void run_background(struct game *game)
{
    enum store_job job = random_below(&game->random, STORE_JOB_COUNT);
    if (job == STORE_JOB_SWEEP)
        arm_heap(game);
    store_step(game->rig->store, job);
    heap.armed = false;
    void *tag;
    size_t count;
    require_ok(lastro_queue_wait(game->rig->queue, &tag, 1, 0, &count));
    if (!count)
        return;
    struct player *player = tag;
    require(player->is_pending, "a tag has come for no pending call");
    player->is_pending = false;
}

/* With nobody else at work, what it has seen is valid although it does not commit. */
static void judge_alone(const struct game *game, const struct player *player)
{
    if (game->count > 1)
        return;
    struct model model = model_copy(&game->model);
    player_replay(player, &model);
    model_free(&model);
}

static void take_turn(struct game *game, struct player *player)
{
    bool commits = player_is_committing(player);
    bool may_quit = !current.is_patient && (player->is_pending || sometimes(game, 8));
    /* The number of a commit that is aborted is never told, so only one alone can be placed. */
    if (may_quit && sometimes(game, commits ? 8 : 80) && (!commits || game->count == 1)) {
        judge_alone(game, player);
        current.is_in_doubt = commits;
        (commits || sometimes(game, 2) ? player_abort : player_restart)(player);
        return;
    }
    bool gives_up = may_quit && player->is_pending && !commits && sometimes(game, 4);
    if (player->is_pending && !gives_up)
        return;
    given_up_when_immediate += gives_up && rig_info(game->rig).immediate_txns;
    if (gives_up || !player->has_next)
        player_draw(player, &game->model);
    arm_heap(game);
    lastro_status status = player_try(player);
    heap.armed = false;
    if (lastro_retryable(status)) {
        require(game->count > 1 || game->starves || game->rig->options.policy != LASTRO_DETECT,
                "alone, it has failed: %s", lastro_last_error());
        player->length /= 2;
        player_restart(player);
    } else if (!player->txn && !(game->starves && status == LASTRO_NO_MEMORY)) {
        require_ok(status);
    }
}

static void take_moment(struct game *game)
{
    current.snapshot = rig_snapshot(game->rig);
    current.snapshot_number = rig_info(game->rig).commit;
    require_ok(lastro_durable_commit(game->rig->store, &current.durable_number));
    if (sometimes(game, 3)) {
        current.crashed = rig_clone(game->rig, random_next(&game->random));
        sim_disk_power_cycle(current.crashed->disk);
    }
    if (sometimes(game, 8))
        rig_check(game->rig);
}

static void give_up(const struct game *game)
{
    for (const struct player *player = current.players; player < current.players + game->count;
         player++)
        harness_note("state %d; move %zu of %zu gave \"%s\"", lastro_txn_state(player->txn),
                     player->count, player->length,
                     lastro_strerror(player->moves[player->count].status));
    harness_fail(HERE, "they make no progress; the last message: %s", lastro_last_error());
}

static void play(struct game *game)
{
    size_t moment = random_below(&game->random, 100 * game->count + 1);
    for (size_t turn = 0, ended = 0; ended < game->count; turn++) {
        if (turn == MOST_TURNS)
            give_up(game);
        if (turn == moment)
            take_moment(game);
        struct player *player = &current.players[random_below(&game->random, game->count)];
        if (player->txn) {
            take_turn(game, player);
            ended += !player->txn;
        }
        if (sometimes(game, 2))
            run_background(game);
    }
}

/* ---- Judging ---- */

static bool has_receipt(struct rig *rig, lastro_txn *txn, const struct player *player)
{
    lastro_table *table;
    lastro_bytes value;
    require_ok(await(rig, lastro_table_open_in(txn, PLAYER_RECEIPTS, 0, &table)));
    lastro_status status = await(rig, lastro_get(txn, table, player->receipt, &value));
    if (status != LASTRO_NOT_FOUND)
        require_ok(status);
    return status == LASTRO_OK;
}

static bool has_committed(struct rig *rig, const struct player *player)
{
    lastro_txn *snapshot = rig_snapshot(rig);
    bool found = has_receipt(rig, snapshot, player);
    lastro_abort(snapshot);
    return found;
}

/* The model has all that committed before `next`, which is NULL after the last. */
static void judge_moment(struct game *game, const struct player *next)
{
    if (current.snapshot && !(next && has_receipt(game->rig, current.snapshot, next))) {
        require(!next || next->number > current.snapshot_number, "a snapshot lacks a commit");
        require_ok(compare_snapshot(game->rig, current.snapshot, &game->model));
        lastro_abort(current.snapshot);
        current.snapshot = NULL;
    }
    if (current.crashed && !(next && has_committed(current.crashed, next))) {
        require(!next || next->number > current.durable_number, "a durable commit is lost");
        compare_and_check(current.crashed, &game->model);
        rig_destroy(current.crashed);
        current.crashed = NULL;
    }
}

static struct player *next_committed(const struct game *game, uint64_t after)
{
    struct player *next = NULL;
    for (struct player *player = current.players; player < current.players + game->count; player++)
        if (player->number > after && (!next || player->number < next->number))
            next = player;
    return next;
}

static void judge(struct game *game)
{
    /* A commit that was pending when it was aborted has happened either wholly or not at all. */
    if (current.is_in_doubt) {
        lastro_txn *txn = rig_begin_as(game->rig, .isolation = LASTRO_READ_COMMITTED);
        current.players->number = has_receipt(game->rig, txn, current.players) ? UINT64_MAX : 0;
        rig_commit(game->rig, txn);
    }
    if (current.crashed)
        require_ok(rig_open(current.crashed));
    for (struct player *next = next_committed(game, 0); next;
         next = next_committed(game, next->number)) {
        judge_moment(game, next);
        player_replay(next, &game->model);
        commits_in_all++;
    }
    judge_moment(game, NULL);
    require_ok(compare_store(game->rig, &game->model));
}

/* ---- Games ---- */

static void play_round(struct game *game)
{
    current = (struct round){.is_patient = sometimes(game, 4)};
    size_t first_key = random_below(&game->random, SAMPLE_KEYS);
    for (size_t i = 0; i < game->count; i++)
        begin(game, &current.players[i], first_key);
    play(game);
    judge(game);
}

static void play_games(lastro_mode mode, size_t count, bool starves)
{
    for (size_t number = 0; number < harness_scaled(4); number++) {
        struct game game = {
            .random = random_mix(harness_seed() + random_mix(number)) + mode + 4 * count + starves,
            .count = count,
            .starves = starves,
        };
        game.rig = scene.rig =
            rig_start(.calls = CALLS_QUEUED, .mode = mode, .policy = number % (LASTRO_NO_WAIT + 1),
                      .write_set_bytes = 512U << random_below(&game.random, 7));
        game.model = workload_start(game.rig);
        require_ok(workload_commit(game.rig, &game.model, change_create_table(PLAYER_RECEIPTS)));
        workload_run(game.rig, &game.model, 50);
        for (size_t round = 0; round < ROUNDS; round++) {
            harness_context("game %zu, round %zu", number, round);
            play_round(&game);
        }
        compare_and_check(game.rig, &game.model);
        model_free(&game.model);
        scene_close();
    }
    require(given_up_when_immediate && commits_in_all, "too little has happened");
}

TestInBothModes(interruption, one_alone_keeps_just_what_its_calls_reported)
{
    play_games(mode, 1, false);
}

TestInBothModes(interruption, one_that_lacks_memory_keeps_just_what_its_calls_reported)
{
    play_games(mode, 1, true);
}

TestInBothModes(interruption, several_end_as_in_the_order_of_their_commits)
{
    play_games(mode, MOST_PLAYERS, false);
}

TestInBothModes(interruption, several_that_lack_memory_end_as_in_the_order_of_their_commits)
{
    play_games(mode, MOST_PLAYERS - 1, true);
}
