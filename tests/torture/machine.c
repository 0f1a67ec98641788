#include "tests/torture/machine.h"

#include <stdlib.h>

#include "tests/engine/support/compare.h"
#include "tests/torture/chores.h"
#include "tests/torture/harm.h"
#include "tests/torture/hazard.h"
#include "tests/torture/sizing.h"
#include "tests/torture/trace.h"
#include "tests/torture/twin.h"
#include "tests/torture/vault.h"
#include "tests/torture/verdict.h"

enum {
    /* Roughly the writes and flushes of each, for one member. */
    OPEN_WRITES = 20,
    CHORE_WRITES = 10,
    CLOSE_WRITES = 6,
    UNDO_WRITES = 12,
    AFTERMATH_WRITES = 3, /* in which a crash is to find what has just happened half done */
    HOARD_WRITES = 300,
    CHURN_TRANSACTIONS = 50, /* enough to go round the free blocks, with no checkpoint between */
    LARGE_CACHE_BYTES = 16 * MIB, /* the next open may have to recover with a small one */
    CHORE_ODDS = 100,             /* one step in so many */
    ROT_ODDS = 400,
};

struct machine {
    struct tally *tally;
    struct rig rig;
    struct rack rack;
    struct ledger ledger;
    struct vault vault;
    struct twin twin;
    struct traffic_options traffic;
    bool reshapes;
    bool resizes;
    bool spills; /* transactions turn immediate in most lives */
    bool hoards;
    bool churns;
    bool was_undoing; /* the last crash cut short the rollback of what an earlier one had left */
    unsigned crashes;
    bool after_kill;
    bool worn_out; /* the store is to be formatted anew */
};

static uint64_t below(struct machine *machine, uint64_t bound)
{
    return random_below(&machine->rig.random, bound);
}

static bool chance(struct machine *machine, uint64_t cases)
{
    return below(machine, cases) == 0;
}

/* ---- Opening and closing ---- */

static bool open_store(struct machine *machine, unsigned flags)
{
    struct rig *rig = &machine->rig;
    if (!flags)
        trace_set_mode(rig->options.mode);
    rig->options.flags = flags | (chance(machine, 4) ? LASTRO_NO_FUA : 0);
    if (!flags && chance(machine, machine->resizes ? 2 : 8))
        rig->options.flags |= LASTRO_DISCARD;
    uint64_t write_set_bytes =
        machine->spills && chance(machine, 2) ? 1 + below(machine, KIB << below(machine, 9)) : 0;
    uint64_t snapshot_bytes = chance(machine, 5) ? 1 + below(machine, 32 * BLOCK_BYTES) : 0;
    uint64_t cache_bytes =
        chance(machine, machine->churns ? 2 : 16) ? LARGE_CACHE_BYTES : SMALLEST_CACHE_BYTES;
    trace_event(rig->options.mode,
                "opening in mode %d, with flags %#x, %" PRIu64 " bytes for the cache, %" PRIu64
                " for a write set and %" PRIu64 " for snapshots",
                rig->options.mode, rig->options.flags, cache_bytes, write_set_bytes,
                snapshot_bytes);
    lastro_options *options =
        LASTRO_OPTIONS(.flags = rig->options.flags,
                       .mode = flags ? LASTRO_MODE_KEEP : rig->options.mode,
                       .cache_bytes = cache_bytes, .write_set_bytes = write_set_bytes,
                       .snapshot_bytes = snapshot_bytes, .report = trace_report);
    vault_prepare_open(&machine->vault, options);
    rig->store = rack_open(&machine->rack, options);
    if (rig->store)
        sizing_judge(rig, &machine->rack);
    if (rig->store && chance(machine, 4))
        require_ok(lastro_queue_open(rig->store, &rig->queue));
    return rig->store;
}

static void close_store(struct machine *machine)
{
    struct rig *rig = &machine->rig;
    machine->rack.spell.log_in_use = false;
    lastro_queue_close(rig->queue);
    if (rig->store)
        hazard_excuse(&machine->rack, "close", lastro_close(rig->store));
    rig->queue = NULL;
    rig->store = NULL;
}

/* Ends a life, with a crash if the machine has halted. `phase` is TALLY_ITEMS in plain service. */
static void reboot(struct machine *machine, enum tally_item phase)
{
    struct rack *rack = &machine->rack;
    bool power_cut = !chance(machine, 3);
    if (rack->spell.halted && chance(machine, 2))
        rack_move_anchor(rack);
    if (rack->spell.halted && chance(machine, 4))
        harm_rot(rack);
    if (machine->rig.store)
        sizing_note_growth(&machine->rig, rack);
    close_store(machine);
    if (rack->spell.halted) {
        machine->crashes++;
        tally_crash(machine->tally, rack_count(rack, false), rack_count(rack, true),
                    machine->rig.options.mode);
        trace_count(power_cut ? TALLY_POWER_CUT : TALLY_KILL);
        if (phase != TALLY_ITEMS)
            trace_count(phase);
        if (phase == TALLY_IN_RECOVERY && power_cut && machine->after_kill)
            trace_count(TALLY_CUT_AFTER_KILL);
    }
    harm_meddle(rack);
    machine->after_kill = rack->spell.halted && !power_cut;
    hazard_boot(rack, power_cut);
}

/* ---- Judging ---- */

/* False if the faults have kept the store from answering. */
static bool judge(struct machine *machine)
{
    struct rack *rack = &machine->rack;
    struct sight sight;
    if (!rack->spell.read_only && !verdict_recover(&machine->rig, rack, &machine->ledger))
        return false;
    lastro_status status =
        ledger_look(&machine->ledger, &machine->rig, UINT64_MAX, rack->log_doubt, &sight);
    if (sight_has_expired(&sight, &machine->rig, status, rack_may_expire(rack))) {
        ledger_forget_numbers(&machine->ledger);
        return judge(machine);
    }
    if (!hazard_excuse(rack, "reading the receipts", status))
        return false;
    /* A read-only store cannot make durable what it finds, so what it shows binds nobody. */
    if (!rack->spell.read_only) {
        ledger_settle(&machine->ledger, &sight);
        harm_forget_log(rack);
    }
    status = compare_snapshot(&machine->rig, sight.txn, &sight.model);
    sight_end(&sight);
    if (sight_has_expired(&sight, &machine->rig, status, rack_may_expire(rack)))
        return judge(machine);
    if (hazard_excuse(rack, "reading the store", status))
        trace_count(rack->spell.read_only ? TALLY_READ_ONLY : TALLY_RECOVERED);
    return true;
}

static void look_read_only(struct machine *machine)
{
    if (open_store(machine, LASTRO_READ_ONLY))
        judge(machine);
    close_store(machine);
    hazard_boot(&machine->rack, false);
}

/* ---- One life ---- */

/* Some states are too brief for a crash to meet them by chance. */
static void aim_crash(struct machine *machine, uint64_t *file_blocks)
{
    struct rack *rack = &machine->rack;
    uint64_t blocks = sim_disk_blocks(rack->anchors[0]->disk);
    if (blocks > *file_blocks && chance(machine, 2))
        hazard_plan_crash(rack, AFTERMATH_WRITES);
    *file_blocks = blocks;

    if (!machine->hoards || !chance(machine, 4) || !rig_info(&machine->rig).unswept_objects)
        return;
    if (chance(machine, 2))
        hazard_plan_crash(rack, UNDO_WRITES);
    else if (hazard_excuse(rack, "flush", lastro_flush(machine->rig.store)) && !rack->spell.halted)
        hazard_halt(rack);
}

/* Gives the phase in which it ended. */
static enum tally_item serve(struct machine *machine)
{
    struct rack *rack = &machine->rack;
    struct traffic_options options = machine->traffic;
    options.transactions = 1 + below(machine, chance(machine, 6) ? 250 : 40);
    options.immediate_odds = machine->spills && !chance(machine, 3) ? 1 + below(machine, 6) : 0;
    options.prepare_odds = machine->spills && chance(machine, 3) ? 1 + below(machine, 4) : 0;
    options.hoards = machine->hoards && chance(machine, 2) ? 1 + below(machine, 2) : 0;
    options.churns = machine->churns && machine->rig.options.mode == LASTRO_WAL &&
                     rack->spell.cache_bytes == LARGE_CACHE_BYTES;
    if (options.churns)
        options.transactions = CHURN_TRANSACTIONS + below(machine, CHURN_TRANSACTIONS);
    if (options.churns)
        hazard_plan_crash(rack, 0);
    else if (options.hoards)
        hazard_plan_crash(rack, chance(machine, 2) ? HOARD_WRITES : 0);
    else if (!rack->spell.crash_in && !chance(machine, 4))
        hazard_plan_crash(
            rack, (machine->rig.options.mode == LASTRO_WAL ? 1 : 3) * options.transactions + 10);
    rack->spell.log_in_use = machine->rig.options.mode == LASTRO_WAL && rack->anchors[1] &&
                             rack->anchors[1]->state == LASTRO_MEMBER_CURRENT;

    struct traffic *traffic = traffic_start(&machine->rig, rack, &machine->ledger, options);
    struct chores chores = {&machine->rig,   rack, &machine->ledger, traffic, machine->reshapes,
                            machine->resizes};
    enum tally_item phase = TALLY_ITEMS;
    uint64_t file_blocks = sim_disk_blocks(rack->anchors[0]->disk);
    while (!rack->spell.ends && traffic_step(traffic)) {
        if (hazard_has_struck(rack))
            continue;
        aim_crash(machine, &file_blocks);
        if (hazard_has_struck(rack))
            continue;
        if (chance(machine, ROT_ODDS))
            harm_rot(rack);
        if (!chance(machine, CHORE_ODDS))
            continue;
        uint64_t crash_in = rack->spell.crash_in;
        hazard_plan_crash(rack, chance(machine, 4) ? CHORE_WRITES : 0);
        if (machine->vault.rack && chance(machine, 2))
            vault_back_up(&machine->vault, &chores);
        else if (machine->twin.rack && chance(machine, 3))
            twin_catch_up(&machine->twin, &machine->rig, &machine->ledger, traffic);
        else
            chores_do_one(&chores);
        rack->spell.crash_in = crash_in;
        if (rack->spell.halted)
            phase = TALLY_IN_CHORE;
    }
    if (!rack->spell.halted && (options.churns || chance(machine, 2)))
        hazard_halt(rack);
    traffic_stop(traffic);
    if (rack->spell.halted)
        return phase;
    hazard_plan_crash(rack, chance(machine, 2) ? CLOSE_WRITES : 0);
    return TALLY_IN_CLOSE;
}

static void start_afresh(struct machine *machine)
{
    rack_format(&machine->rack, machine->rig.options.mode);
    vault_empty(&machine->vault);
    twin_discard(&machine->twin);
    machine->worn_out = false;
    require(open_store(machine, 0), "a new store does not open");
    ledger_start(&machine->ledger, &machine->rig);
}

/* Often the rollback of what a crash has left gets only so far before the next. */
static void meet_losers(struct machine *machine)
{
    static const enum store_job jobs[] = {STORE_JOB_SWEEP, STORE_JOB_SWEEP, STORE_JOB_FLUSH,
                                          STORE_JOB_CHECKPOINT};
    struct rack *rack = &machine->rack;
    lastro_info info = rig_info(&machine->rig);
    if (info.unswept_objects)
        trace_count(TALLY_GARBAGE);
    if (info.rollbacks)
        trace_count(machine->was_undoing ? TALLY_LOSERS_AGAIN : TALLY_LOSERS);
    machine->was_undoing = false;
    if (!(info.rollbacks || info.unswept_objects) || chance(machine, 2))
        return;
    hazard_plan_crash(rack, UNDO_WRITES);
    for (uint64_t steps = 2 + below(machine, 16); steps > 0 && !rack->spell.halted; steps--)
        store_step(machine->rig.store, jobs[below(machine, COUNT_OF(jobs))]);
    lastro_info after = rig_info(&machine->rig);
    if (!after.rollbacks && !after.unswept_objects)
        return;
    if (!rack->spell.halted)
        hazard_halt(rack);
    machine->was_undoing = after.rollbacks && after.commit > info.commit;
    if (after.rollbacks)
        trace_count(TALLY_IN_UNDO);
}

static bool recover(struct machine *machine)
{
    struct rack *rack = &machine->rack;
    if (chance(machine, 10))
        look_read_only(machine);
    if (chance(machine, 10))
        machine->rig.options.mode = LASTRO_WAL + LASTRO_SHADOW - machine->rig.options.mode;
    if (chance(machine, machine->after_kill ? 2 : 6))
        hazard_plan_crash(rack, OPEN_WRITES);
    if (!open_store(machine, 0))
        return false;
    if (hazard_has_struck(rack) || !judge(machine)) {
        if (machine->ledger.has_gaps)
            ledger_forget_numbers(&machine->ledger);
        return false;
    }
    vault_judge(&machine->vault, &machine->rig, &machine->ledger);
    if (machine->twin.rack && (rack->damaged || chance(machine, 2)))
        twin_catch_up(&machine->twin, &machine->rig, &machine->ledger, NULL);
    meet_losers(machine);
    if (chance(machine, 4))
        chores_check(&machine->rig, rack);
    return true;
}

static void live(struct machine *machine)
{
    struct rack *rack = &machine->rack;
    bool serves = true;
    if (machine->worn_out)
        start_afresh(machine);
    else
        serves = recover(machine);
    /* Damage excuses errors, so a store that has some is not kept for long. */
    machine->worn_out = rack->damaged ? chance(machine, 2) : chance(machine, 40);
    bool was_damaged = rack->damaged;
    enum tally_item phase = serves && !rack->spell.halted ? serve(machine) : TALLY_IN_RECOVERY;
    reboot(machine, phase);
    /* Fresh damage is always followed by an open. */
    machine->worn_out &= was_damaged == rack->damaged;
}

/* ---- The seed ---- */

static void build(struct machine *machine)
{
    static const unsigned data_members[] = {1, 1, 1, 2, 2, 2, 2, 3};
    static const unsigned log_members[] = {0, 0, 0, 0, 1, 2};
    struct rack_shape shape = {0};
    shape.members[0] = data_members[below(machine, COUNT_OF(data_members))];
    shape.members[1] = log_members[below(machine, COUNT_OF(log_members))];
    shape.log_blocks = SMALLEST_LOG_BYTES / BLOCK_BYTES;
    if (chance(machine, 3))
        shape.log_blocks += below(machine, shape.log_blocks);
    /* A recovery that outgrows the cache needs a log that is larger still. */
    machine->traffic.heavy = chance(machine, 10);
    machine->churns = chance(machine, 14);
    if (machine->traffic.heavy || machine->churns)
        shape.log_blocks = RACK_MAX_LOG_BLOCKS - below(machine, RACK_MAX_LOG_BLOCKS / 2);
    shape.files = chance(machine, 3) || (machine->traffic.heavy && chance(machine, 2));

    shape.fixed = shape.files && chance(machine, 5);
    machine->hoards = chance(machine, 8);
    machine->spills = !chance(machine, 3);
    machine->resizes = chance(machine, 3);
    machine->traffic.snapshots = chance(machine, 4);

    bool tight = chance(machine, machine->traffic.heavy ? 12 : 6);
    bool large = tight || machine->traffic.heavy || machine->hoards || chance(machine, 4);
    machine->traffic.budget_bytes = large ? 3 * MIB : 300 * KIB;
    shape.disk_blocks = LOG_FIRST_BLOCK + shape.log_blocks + LEAST_DATA_BLOCKS +
                        (tight ? below(machine, machine->hoards ? 1500 : 300) : ROOMY_BLOCKS);
    rack_start(&machine->rack, shape, random_next(&machine->rig.random));
    machine->rack.faults = chance(machine, 4)   ? FAULTS_NONE
                           : chance(machine, 3) ? FAULTS_LOUD
                                                : FAULTS_SILENT_TOO;
    machine->reshapes = chance(machine, shape.members[0] > 1 ? 2 : 4);
    machine->rig.options.mode = chance(machine, 3) ? LASTRO_SHADOW : LASTRO_WAL;
    machine->worn_out = true;
    if (chance(machine, 7))
        vault_start(&machine->vault, &machine->rack);
    if (chance(machine, 8))
        machine->twin.rack = &machine->rack;
}

void machine_run(uint64_t seed, struct tally *tally, bool verbose)
{
    struct machine *machine = harness_allocate(1, sizeof *machine);
    machine->tally = tally;
    machine->rig.random = random_mix(seed);
    trace_start(tally, verbose);
    build(machine);
    while (machine->crashes < MACHINE_CRASHES) {
        harness_context("the life after crash %u", machine->crashes);
        live(machine);
    }

    harness_context("the last open");
    machine->rack.spell.faults_left = 0;
    if (open_store(machine, 0) && judge(machine)) {
        chores_check(&machine->rig, &machine->rack);
        if (!machine->rack.damaged)
            sizing_drain(&machine->rig, &machine->rack, &machine->ledger.base);
    }
    close_store(machine);
    tally->digest += trace_digest();
    vault_end(&machine->vault);
    twin_discard(&machine->twin);
    ledger_free(&machine->ledger);
    rack_free(&machine->rack);
    free(machine);
}
