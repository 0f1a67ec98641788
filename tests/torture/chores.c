#include "tests/torture/chores.h"

#include "tests/engine/support/compare.h"
#include "tests/torture/hazard.h"
#include "tests/torture/sizing.h"
#include "tests/torture/trace.h"
#include "tests/torture/verdict.h"

enum { MOST_OF_A_KIND = 3 };

static uint64_t below(const struct chores *chores, uint64_t bound)
{
    return random_below(&chores->rack->random, bound);
}

static bool is_spare(const struct bay *bay)
{
    return bay->standing == BAY_SPARE;
}

static bool is_dispensable(const struct bay *bay)
{
    return bay->standing == BAY_MEMBER && !rack_is_anchor(bay);
}

static bool is_out(const struct bay *bay)
{
    return is_dispensable(bay) && bay->state == LASTRO_MEMBER_OUT;
}

static bool is_sound_data(const struct bay *bay)
{
    return rack_is_sound(bay) && !bay->for_log;
}

/* Whether a member that the store may be using has had any fault. */
static bool has_troubled_member(struct rack *rack)
{
    bool troubled = false;
    rack_each (bay, rack)
        troubled |= bay->seated && (bay->tainted || bay->dead || bay->hit);
    return troubled;
}

/* ---- Verifying ---- */

void chores_check(struct rig *rig, struct rack *rack)
{
    lastro_status status =
        lastro_check(rig->store, LASTRO_CHECK_OPTIONS(.report = trace_report), NULL);
    trace_status("check", status);
    if (status == LASTRO_CORRUPT && has_troubled_member(rack))
        return;
    if (hazard_excuse(rack, "check", status))
        trace_count(TALLY_CHECKED);
}

static bool drive_traffic(void *arg, uint64_t blocks)
{
    (void)blocks;
    const struct chores *chores = arg;
    traffic_run(chores->traffic, 60);
    return below(chores, 20) != 0;
}

/* The checkpoint puts all that has been written within the scrub's reach. */
static void scrub(const struct chores *chores)
{
    struct rack *rack = chores->rack;
    rack_each (bay, rack)
        bay->scrubbed |= bay->state == LASTRO_MEMBER_CURRENT && bay->standing == BAY_MEMBER &&
                         !rack_is_anchor(bay);
    lastro_scrub_result result = {.size = sizeof result};
    lastro_status status = lastro_checkpoint(chores->rig->store);
    if (status == LASTRO_OK)
        status =
            lastro_scrub(chores->rig->store,
                         LASTRO_SCRUB_OPTIONS(.report = trace_report, .progress = drive_traffic,
                                              .arg = (void *)chores),
                         &result);
    trace_event(result.repaired, "scrub: %" PRIu64 " blocks, %" PRIu64 " repaired", result.blocks,
                result.repaired);
    bool complete = hazard_excuse(rack, "scrub", status) && result.complete;
    if (complete)
        trace_count(TALLY_SCRUB);
    if (!hazard_has_struck(rack))
        rack_survey(rack, chores->rig->store);
    rack_each (bay, rack)
        bay->scrubbed &= complete && !hazard_has_struck(rack) && !bay->dead &&
                         bay->state == LASTRO_MEMBER_CURRENT;
}

static void wait_for_rebuild(const struct chores *chores)
{
    struct rack *rack = chores->rack;
    lastro_status status = lastro_mirror_wait(chores->rig->store);
    trace_status("wait", status);
    if ((status == LASTRO_IO && has_troubled_member(rack)) ||
        !hazard_excuse(rack, "wait", status) || hazard_has_struck(rack))
        return;
    rack_survey(rack, chores->rig->store);
    rack_each (bay, rack)
        require(bay->standing != BAY_MEMBER || bay->state != LASTRO_MEMBER_REBUILDING,
                "%s is still being rebuilt after the wait", bay->name);
}

/* ---- Coming and going ---- */

static void unsettle(struct bay *bay)
{
    sim_disk_destroy(bay->relic);
    bay->relic = NULL;
    bay->standing = BAY_UNSURE;
    bay->rack->doubtful = true;
}

/* A fault may thwart a change. A disk that it leaves out may then have any label, or none. */
static void note_thwarted(const struct chores *chores, struct bay *come)
{
    rack_survey(chores->rack, chores->rig->store);
    if (come && come->standing == BAY_MEMBER && come->state == LASTRO_MEMBER_OUT &&
        !rack_is_anchor(come)) {
        come->standing = BAY_SPARE;
        chores->rack->ghosts[come->for_log] |= 1U << come->number;
    }
}

/* After a change of members: if it is said to be done, the store must show it. */
static bool conclude(const struct chores *chores, lastro_status status, struct bay *come,
                     struct bay *gone, enum tally_item item)
{
    struct rack *rack = chores->rack;
    /* The wait within a replacement tells of any member that fails meanwhile. */
    bool has_cause = (come && come->hit) || (gone && gone->hit) ||
                     (item == TALLY_REPLACE && has_troubled_member(rack));
    bool is_refusal = status == LASTRO_IO || (status == LASTRO_INVALID && item == TALLY_SPLIT);
    if (has_cause && is_refusal && !hazard_has_struck(rack)) {
        trace_status(tally_name(item), status);
        note_thwarted(chores, come);
        return false;
    }
    if (!hazard_excuse(rack, tally_name(item), status) || hazard_has_struck(rack)) {
        rack->spell.ends = true;
        return false;
    }
    trace_count(item);
    rack_survey(rack, chores->rig->store);
    require(!come || come->standing == BAY_MEMBER, "%s has not become a member", come->name);
    require(!gone ||
                (gone->standing == BAY_SPARE && !(rack->ghosts[gone->for_log] >> gone->number & 1)),
            "%s is still a member", gone->name);
    return true;
}

static lastro_status attach(const struct chores *chores, struct bay *bay, unsigned flags,
                            unsigned replaced)
{
    trace_event(flags, "attaching %s, with flags %#x, in place of %u", bay->name, flags, replaced);
    return store_attach(chores->rig->store, rack_device(bay, chores->rig->options.flags),
                        flags | (bay->for_log ? LASTRO_FOR_LOG : 0), replaced);
}

static void take_back(const struct chores *chores)
{
    struct bay *bay = rack_choose(chores->rack, is_out);
    if (!bay)
        return;
    store_release_failed(chores->rig->store);
    hazard_revive(bay);
    lastro_status status = attach(chores, bay, 0, 0);
    trace_status("return", status);
    if (status == LASTRO_EXISTS && bay->suspect && strstr(lastro_last_error(), "diverged")) {
        trace_count(TALLY_DIVERGED);
        unsettle(bay);
        status = attach(chores, bay, LASTRO_FORCE, 0);
    } else if (status == LASTRO_IO && bay->hit) {
        return;
    }
    conclude(chores, status, bay, NULL, TALLY_RETURN);
}

/* A used disk keeps its contents, which may be an older state of this very store. */
static struct bay *take_spare(const struct chores *chores, bool for_log)
{
    struct bay *bay = rack_choose(chores->rack, is_spare);
    if (!bay)
        return NULL;
    store_release_failed(chores->rig->store);
    if (bay->for_log != for_log || bay->tainted || bay->head_hit_at || below(chores, 2))
        rack_renew(bay);
    hazard_revive(bay);
    bay->for_log = for_log;
    bay->number = 0;
    unsettle(bay);
    return bay;
}

static void add(const struct chores *chores)
{
    bool for_log = below(chores, 4) == 0;
    struct bay *bay = rack_count(chores->rack, for_log) < (for_log ? 2 : MOST_OF_A_KIND)
                          ? take_spare(chores, for_log)
                          : NULL;
    if (bay)
        conclude(chores, attach(chores, bay, bay->used ? LASTRO_FORCE : 0, 0), bay, NULL,
                 TALLY_ATTACH);
}

static void replace(const struct chores *chores)
{
    struct bay *old = rack_choose(chores->rack, is_dispensable);
    struct bay *bay = old && rack_count(chores->rack, old->for_log) <= MOST_OF_A_KIND
                          ? take_spare(chores, old->for_log)
                          : NULL;
    if (!bay)
        return;
    unsettle(old);
    conclude(chores, attach(chores, bay, bay->used ? LASTRO_FORCE : 0, old->number), bay, old,
             TALLY_REPLACE);
}

static void detach(const struct chores *chores)
{
    struct rack *rack = chores->rack;
    unsigned ghosts = rack->ghosts[0] | rack->ghosts[1];
    struct bay *bay = ghosts ? NULL : rack_choose(chores->rack, is_dispensable);
    if (bay)
        unsettle(bay);
    else if (!ghosts)
        return;
    unsigned number = bay ? bay->number : (unsigned)__builtin_ctz(ghosts);
    trace_event(number, "detaching member %u", number);
    conclude(chores, lastro_mirror_detach(chores->rig->store, number), NULL, bay, TALLY_DETACH);
}

/* On a copy that has lost power, and that no hazard reaches. */
static void judge_split(const struct chores *chores, struct bay *bay, uint64_t split_at)
{
    struct rig rig = {.random = random_next(&chores->rack->random)};
    struct sim_disk *disk;
    require_ok(sim_disk_clone(bay->disk, random_next(&rig.random), &disk));
    sim_disk_power_cycle(disk);
    require_ok(rack_open_aside(disk, &rig));
    lastro_info own = rig_info(&rig);
    lastro_info parent = rig_info(chores->rig);
    require(memcmp(own.identity, parent.identity, sizeof own.identity) != 0,
            "a store that was split off has kept its identity");
    struct sight sight;
    require_ok(ledger_look(chores->ledger, &rig, split_at, (struct log_doubt){0}, &sight));
    require_ok(compare_snapshot(&rig, sight.txn, &sight.model));
    /* The check counts rows that are in doubt, or are yet to be rolled back. */
    verdict_abort_all(&rig);
    lastro_status swept = lastro_sweep(rig.store);
    if (swept != LASTRO_FULL || !chores->rack->may_fill) {
        require_ok(swept);
        compare_and_check(&rig, &sight.model);
    }
    sight_end(&sight);
    require_ok(lastro_close(rig.store));
    sim_disk_destroy(disk);
}

static void split(const struct chores *chores)
{
    struct bay *bay = rack_choose(chores->rack, is_sound_data);
    if (!bay)
        return;
    unsettle(bay);
    uint64_t split_at = trace_tick();
    trace_event(bay->number, "splitting off %s", bay->name);
    if (conclude(chores, lastro_mirror_split(chores->rig->store, bay->number), NULL, bay,
                 TALLY_SPLIT))
        judge_split(chores, bay, split_at);
}

static void reshape(const struct chores *chores)
{
    static void (*const ways[])(const struct chores *) = {add, add, replace, detach, split};
    ways[below(chores, COUNT_OF(ways))](chores);
}

void chores_do_one(const struct chores *chores)
{
    struct rack *rack = chores->rack;
    uint64_t choice = below(chores, 100);
    rack_survey(rack, chores->rig->store);
    if (chores->resizes && below(chores, 2))
        sizing_do_one(chores);
    else if (choice < 10)
        hazard_excuse(rack, "checkpoint", lastro_checkpoint(chores->rig->store));
    else if (choice < 14)
        chores_check(chores->rig, rack);
    else if (choice < 28)
        scrub(chores);
    else if (rack->damaged || rack->spell.misread)
        return;
    else if (choice < 38)
        wait_for_rebuild(chores);
    else if (choice < 58)
        rack_move_anchor(rack);
    else if (choice < 72)
        take_back(chores);
    else if (chores->reshapes)
        reshape(chores);
    else if (rack->ghosts[0] | rack->ghosts[1])
        detach(chores);
    else if (rack_count(rack, false) < rack->shape.members[0])
        add(chores);
}
