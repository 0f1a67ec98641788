/*
 * The classic locking protocols, followed with application locks. The locks guard the nodes of a
 * tree in the test's own memory, which transactions read and write in random interleavings.
 */
#include "tests/engine/support/suite.h"
#include "tests/txn/support/scene.h"

TestSuite(application, .init = scene_set_up, .fini = scene_close);

/* Node 1 is the root, and the parent of any other is half its number. */
enum { NODES = 16, PLAYERS = 6, MAX_USES = 4, MAX_MOVES = 4 * MAX_USES, ROUNDS = 200 };

enum discipline {
    CONSERVATIVE, /* takes all at once, and releases each after its use */
    BASIC,        /* takes each at its use, and releases them one by one after the last is taken */
    STRICT,       /* takes each at its use, and keeps all to the end */
    TREE,         /* takes a child, and then releases its parent */
    CARELESS,     /* holds each only for its use */
};

struct player {
    lastro_txn *txn;
    lastro_lock_request uses[MAX_USES]; /* S to read, X to write */
    size_t use_count;
    struct move {
        enum { TAKE_ALL, TAKE, USE, RELEASE } verb;
        size_t use;
    } moves[MAX_MOVES];
    size_t move_count;
    size_t next;
    unsigned used; /* a bit for each */
};

static struct player players[PLAYERS];

static struct {
    bool precedes[PLAYERS][PLAYERS];
    unsigned deadlocks;
    unsigned cycles;
    unsigned early_uses; /* of what a transaction that is still open has written */
} tally;

static lastro_bytes node_name(unsigned node)
{
    return item_key(ROW + node);
}

static void choose_uses(struct player *player, enum discipline discipline, uint64_t *random)
{
    unsigned node = 1 + (unsigned)random_below(random, discipline == TREE ? 3 : 6);
    unsigned stride = 1 + (unsigned)random_below(random, 6);
    while (player->use_count < MAX_USES && node < NODES) {
        bool writes = discipline == TREE || one_in(random, 2);
        player->uses[player->use_count++] =
            (lastro_lock_request){node_name(node), writes ? LASTRO_LOCK_X : LASTRO_LOCK_S};
        node = discipline == TREE ? 2 * node + one_in(random, 2) : (node + stride) % 7;
    }
}

static void add(struct player *player, int verb, size_t use)
{
    player->moves[player->move_count++] = (struct move){verb, use};
}

static void plan(struct player *player, enum discipline discipline, uint64_t *random)
{
    *player = (struct player){.txn = scene_begin(0)};
    choose_uses(player, discipline, random);
    if (discipline == CONSERVATIVE)
        add(player, TAKE_ALL, 0);
    for (size_t use = 0; use < player->use_count; use++) {
        if (discipline != CONSERVATIVE)
            add(player, TAKE, use);
        if (discipline == TREE && use > 0)
            add(player, RELEASE, use - 1);
        for (size_t done = 0; discipline == BASIC && use == MAX_USES - 1 && done < use; done++)
            add(player, RELEASE, done);
        add(player, USE, use);
        if (discipline == CONSERVATIVE || discipline == CARELESS)
            add(player, RELEASE, use);
    }
}

/* Whoever has used the node in a way that conflicts comes before this player. */
static void use_node(size_t number, size_t use)
{
    const lastro_lock_request *mine = &players[number].uses[use];
    for (size_t other = 0; other < PLAYERS; other++) {
        for (size_t i = 0; other != number && i < MAX_USES; i++) {
            const lastro_lock_request *theirs = &players[other].uses[i];
            if (!(players[other].used & 1U << i) || theirs->name.data != mine->name.data)
                continue;
            tally.precedes[other][number] |=
                theirs->mode == LASTRO_LOCK_X || mine->mode == LASTRO_LOCK_X;
            tally.early_uses += theirs->mode == LASTRO_LOCK_X && players[other].txn;
        }
    }
    players[number].used |= 1U << use;
}

static void undo(size_t number)
{
    require_ok(lastro_restart(players[number].txn));
    players[number].next = players[number].used = 0;
    for (size_t other = 0; other < PLAYERS; other++)
        tally.precedes[number][other] = tally.precedes[other][number] = false;
    tally.deadlocks++;
}

static void make_move(size_t number)
{
    struct player *player = &players[number];
    if (player->next == player->move_count) {
        require_ok(scene_commit(player->txn));
        player->txn = NULL;
        return;
    }
    struct move move = player->moves[player->next];
    lastro_status status = LASTRO_OK;
    if (move.verb == USE)
        use_node(number, move.use);
    else if (move.verb == RELEASE)
        status = lastro_unlock(player->txn, player->uses[move.use].name);
    else
        status = lastro_lock(player->txn, &player->uses[move.use],
                             move.verb == TAKE_ALL ? player->use_count : 1);
    if (status == LASTRO_DEADLOCK) {
        undo(number);
    } else if (status != LASTRO_PENDING) {
        require_ok(status);
        player->next++;
    }
}

static bool has_cycle(void)
{
    bool found = false;
    for (size_t via = 0; via < PLAYERS; via++)
        for (size_t from = 0; from < PLAYERS; from++)
            for (size_t to = 0; to < PLAYERS; to++)
                tally.precedes[from][to] |= tally.precedes[from][via] && tally.precedes[via][to];
    for (size_t i = 0; i < PLAYERS; i++)
        found |= tally.precedes[i][i];
    return found;
}

static void play(enum discipline discipline)
{
    uint64_t random = harness_seed();
    for (size_t round = 0; round < ROUNDS + harness_scaled(ROUNDS); round++) {
        harness_context("round %zu", round);
        memset(tally.precedes, 0, sizeof tally.precedes);
        for (size_t i = 0; i < PLAYERS; i++)
            plan(&players[i], discipline, &random);
        for (size_t left = PLAYERS, turn = 0; left > 0; turn++) {
            require(turn < 100000, "they make no progress");
            size_t number = random_below(&random, PLAYERS);
            if (players[number].txn) {
                make_move(number);
                left -= !players[number].txn;
            }
        }
        tally.cycles += has_cycle();
    }
    harness_context("%u cycles, %u deadlocks, %u early uses", tally.cycles, tally.deadlocks,
                    tally.early_uses);
}

Test(application, conservative_two_phase_locking_is_serializable_and_never_deadlocks)
{
    play(CONSERVATIVE);
    require(!tally.cycles && !tally.deadlocks && tally.early_uses, "not as in the textbook");
}

Test(application, basic_two_phase_locking_is_serializable_but_deadlocks_and_shows_writes_early)
{
    play(BASIC);
    require(!tally.cycles && tally.deadlocks && tally.early_uses, "not as in the textbook");
}

Test(application, strict_two_phase_locking_is_serializable_and_shows_no_write_early)
{
    play(STRICT);
    require(!tally.cycles && tally.deadlocks && !tally.early_uses, "not as in the textbook");
}

Test(application, the_tree_protocol_is_serializable_and_never_deadlocks)
{
    play(TREE);
    require(!tally.cycles && !tally.deadlocks && tally.early_uses, "not as in the textbook");
}

Test(application, without_a_protocol_the_same_check_finds_cycles)
{
    play(CARELESS);
    require(tally.cycles, "the check is blind");
}

static lastro_status lock(lastro_txn *txn, const char *name, lastro_lock_mode mode)
{
    return settled(lastro_lock(txn, &(lastro_lock_request){text(name), mode}, 1));
}

Test(application, a_set_holds_none_of_itself_while_it_waits)
{
    lastro_txn *holder = scene_begin(0);
    lastro_txn *txn = scene_begin(.tag = &tally);
    lastro_lock_request set[] = {{text("a"), LASTRO_LOCK_X},
                                 {text("b"), LASTRO_LOCK_S},
                                 {text("c"), LASTRO_LOCK_IX},
                                 {text("c"), LASTRO_LOCK_S}};
    require_ok(lock(holder, "b", LASTRO_LOCK_X));
    require_waits(lastro_lock(txn, set, COUNT_OF(set)));
    struct listed_locks locks = scene_locks(txn, LASTRO_ON_NAME);
    for (size_t i = 0; i < locks.count; i++)
        require_equal(locks.all[i].info.held, LASTRO_LOCK_NONE);

    void *tag = NULL;
    require_ok(lastro_downgrade(holder, text("b"), LASTRO_LOCK_S));
    require(rig_wait(scene.rig, &tag, 1) == 1 && tag == &tally, "the downgrade woke nobody");
    require_ok(lastro_lock(txn, set, COUNT_OF(set)));
    require_ok(lastro_downgrade(txn, text("c"), LASTRO_LOCK_SIX));
    require_waits(lock(holder, "a", LASTRO_LOCK_IS));
}

Test(application, only_what_is_held_can_be_weakened_and_a_name_is_no_key)
{
    lastro_txn *txn = scene_begin(0);
    require_ok(scene_write(txn, ROW, 1));
    require_status(lastro_unlock(txn, item_key(ROW)), LASTRO_NOT_FOUND);
    require_ok(
        lastro_lock(scene_begin(0), &(lastro_lock_request){item_key(ROW), LASTRO_LOCK_X}, 1));
    require_ok(lock(txn, "", LASTRO_LOCK_S));
    require_refusal(lastro_downgrade(txn, text(""), LASTRO_LOCK_IX), LASTRO_NOT_FOUND, "strongly");
    require_ok(lastro_unlock(txn, text("")));
    require_status(lastro_unlock(txn, text("")), LASTRO_NOT_FOUND);
    require_ok(scene_commit(txn));
}

Test(application_policies, a_deadlock_between_a_name_and_a_key_has_one_victim)
{
    for (lastro_deadlock_policy policy = 0; policy <= LASTRO_NO_WAIT; policy++) {
        harness_context("policy %d", policy);
        scene_open(.policy = policy);
        lastro_txn *older = scene_begin(0);
        lastro_txn *younger = scene_begin(0);
        require_ok(scene_write(older, ROW, 1));
        require_ok(scene_write(older, ROW + 1, 1));
        require_ok(lock(younger, "name", LASTRO_LOCK_X));
        lastro_status status = scene_write(younger, ROW, 2);
        if (policy == LASTRO_DETECT || policy == LASTRO_WOUND_WAIT) {
            require_waits(status);
            require_waits(lock(older, "name", LASTRO_LOCK_X));
            status = scene_write(younger, ROW, 2);
        }
        require_status(status, LASTRO_DEADLOCK);
        require_ok(lock(older, "name", LASTRO_LOCK_X));
        require_ok(scene_commit(older));
        require_equal(scene_stored(ROW), 1);
        scene_close();
    }
}
