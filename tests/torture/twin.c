#include "tests/torture/twin.h"

#include "tests/engine/support/compare.h"
#include "tests/engine/support/wire.h"
#include "tests/torture/hazard.h"
#include "tests/torture/trace.h"
#include "tests/torture/verdict.h"

enum { LINK_WRITES = 80, MOST_ROUNDS = 6 };

struct visit {
    struct twin *twin;
    struct rig *primary;
    struct traffic *traffic;
    uint64_t rounds;
    lastro_standby seen;
};

static uint64_t below(struct twin *twin, uint64_t bound)
{
    return random_below(&twin->rack->random, bound);
}

void twin_discard(struct twin *twin)
{
    sim_disk_destroy(twin->disk);
    twin->disk = NULL;
}

static lastro_status note_standby(void *seen, const lastro_standby *standby)
{
    *(lastro_standby *)seen = *standby;
    return LASTRO_OK;
}

static bool drive_traffic(void *arg, bool is_idle)
{
    struct visit *visit = arg;
    (void)is_idle;
    require_ok(lastro_standby_list(visit->primary->store, note_standby, &visit->seen));
    if (!visit->rounds)
        return false;
    visit->rounds--;
    traffic_run(visit->traffic, 200);
    return true;
}

static lastro_status follow(struct visit *visit, struct rig *standby)
{
    struct wire wire = {.primary = visit->primary->store, .meanwhile = drive_traffic, .arg = visit};
    lastro_status status = wire_join(&wire, visit->twin->disk);
    if (status == LASTRO_OK && (status = rack_open_aside(visit->twin->disk, standby)) == LASTRO_OK)
        status = wire_follow(&wire, standby->store);
    struct error outcome;
    error_save(&outcome, status);
    wire_end(&wire);
    if (standby->store)
        store_abandon(standby->store);
    return error_restore(&outcome);
}

static void promote_copy(struct twin *twin, const struct model *model)
{
    struct rig rig = {.random = random_next(&twin->rack->random)};
    struct sim_disk *disk;
    require_ok(sim_disk_clone(twin->disk, random_next(&rig.random), &disk));
    require_ok(rack_open_aside(disk, &rig));
    require_ok(lastro_promote(rig.store, 0));
    verdict_abort_all(&rig);
    compare_and_check(&rig, model);
    require_ok(lastro_close(rig.store));
    sim_disk_destroy(disk);
    trace_count(TALLY_PROMOTED);
}

/* One that is behind the ledger's base is too old for the ledger to judge. */
static void judge(struct twin *twin, struct rig *standby, const struct ledger *ledger, uint64_t due)
{
    struct sight sight;
    if (rig_info(standby).commit < ledger->base_commit)
        return;
    require_ok(ledger_look(ledger, standby, due, (struct log_doubt){0}, &sight));
    require_ok(compare_snapshot(standby, sight.txn, &sight.model));
    if (below(twin, 4) == 0)
        promote_copy(twin, &sight.model);
    sight_end(&sight);
}

void twin_catch_up(struct twin *twin, struct rig *rig, const struct ledger *ledger,
                   struct traffic *traffic)
{
    struct rack *rack = twin->rack;
    /* Damage may have cost the store commits that the standby has. */
    if (rack && rack->damaged)
        twin_discard(twin);
    if (!rack || rack->damaged || rig->options.mode != LASTRO_WAL)
        return;
    bool is_new = !twin->disk;
    if (is_new)
        require_ok(sim_disk_create(&(struct sim_disk_options){.seed = random_next(&rack->random),
                                                              .limit_blocks = GIB / BLOCK_BYTES},
                                   &twin->disk));
    if (below(twin, 3) == 0)
        sim_disk_cut_at(twin->disk, sim_disk_operations(twin->disk) + below(twin, LINK_WRITES));

    struct visit visit = {twin, rig, traffic, traffic ? below(twin, MOST_ROUNDS) : 0, {0}};
    struct rig standby = {.random = random_next(&rack->random)};
    uint64_t due = trace_tick();
    lastro_status status = follow(&visit, &standby);
    if (!sim_disk_has_power(twin->disk))
        trace_count(TALLY_STANDBY_CUT);
    else if (status != LASTRO_EXPIRED || !rack_may_expire(rack))
        hazard_excuse(rack, "following", status);
    sim_disk_power_cycle(twin->disk);

    if (rack_open_aside(twin->disk, &standby) != LASTRO_OK) {
        require(is_new && status != LASTRO_OK, "the standby does not open: %s",
                lastro_last_error());
        twin_discard(twin);
        return;
    }
    require(rig_info(&standby).commit >= visit.seen.commit,
            "the standby has lost commit %" PRIu64 ", which it had acknowledged",
            visit.seen.commit);
    if (status == LASTRO_OK)
        trace_count(is_new ? TALLY_SEEDED : visit.seen.copies ? TALLY_COPIED : TALLY_FOLLOWED);
    judge(twin, &standby, ledger, status == LASTRO_OK ? due : 0);
    require_ok(lastro_close(standby.store));
}
