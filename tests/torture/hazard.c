#include "tests/torture/hazard.h"

#include "tests/torture/harm.h"
#include "tests/torture/trace.h"

enum {
    MOST_FAULTS = 4,        /* between two boots */
    MOST_REQUESTS = 200000, /* likewise; far more than any life needs */
    /* One request in so many meets a fault. */
    READ_ODDS = 250,
    WRITE_ODDS = 50,
    FLUSH_ODDS = 60,
    LONE_FACTOR = 3, /* or an unmirrored store would seldom grow old */
};

static uint64_t below(struct rack *rack, uint64_t bound)
{
    return random_below(&rack->random, bound);
}

/* ---- Crashes ---- */

void hazard_plan_crash(struct rack *rack, uint64_t within)
{
    uint64_t members = rack_count(rack, false) + rack_count(rack, true);
    rack->spell.crash_in = within ? 1 + below(rack, within * members) : 0;
}

static void suspect_all(struct rack *rack)
{
    rack_each (bay, rack)
        bay->suspect |= bay->seated;
}

void hazard_halt(struct rack *rack)
{
    trace_event(0, "CRASH");
    rack->spell.halted = true;
    rack_each (bay, rack)
        sim_disk_stop(bay->disk);
}

/* The same write may be under way on every member, and so be torn on all of them. */
static enum sim_fault halt_during(struct bay *bay, const struct sim_request *request)
{
    struct rack *rack = bay->rack;
    trace_event(0, "CRASH");
    rack->spell.halted = true;
    rack->spell.last = *request;
    if (rack->spell.labelling)
        suspect_all(rack);
    rack_each (other, rack)
        if (other != bay &&
            (rack->spell.labelling || other->for_log != bay->for_log || one_in(&rack->random, 3)))
            sim_disk_stop(other->disk);
    return SIM_STOP;
}

static enum sim_fault after_halt(struct bay *bay, const struct sim_request *request)
{
    const struct sim_request *last = &bay->rack->spell.last;
    if (request->op != last->op || request->block != last->block || request->blocks != last->blocks)
        sim_disk_stop(bay->disk);
    return SIM_STOP;
}

void hazard_revive(struct bay *bay)
{
    if (one_in(&bay->rack->random, 2))
        sim_disk_power_cycle(bay->disk);
    sim_disk_resume(bay->disk);
    bay->dead = false;
}

void hazard_boot(struct rack *rack, bool power_cut)
{
    trace_event(power_cut, "boot, %s", power_cut ? "after a loss of power" : "with caches intact");
    rack->spell = (struct spell){.faults_left = rack->faults ? below(rack, MOST_FAULTS + 1) : 0};
    rack_each (bay, rack) {
        bay->seated = bay->misread = bay->hit = false;
        if (power_cut)
            sim_disk_power_cycle(bay->disk);
        sim_disk_resume(bay->disk);
        if (bay->dead && (rack_is_anchor(bay) || bay->standing != BAY_MEMBER || below(rack, 3)))
            hazard_revive(bay);
        if (bay->dead)
            sim_disk_stop(bay->disk);
    }
}

/* ---- Faults ---- */

static void note_failure(struct bay *bay)
{
    struct spell *spell = &bay->rack->spell;
    if (!rack_is_anchor(bay) || spell->failed_at)
        return;
    spell->failed_at = trace_tick();
    if (spell->labelling)
        suspect_all(bay->rack);
}

static enum sim_fault draw_fault(struct bay *bay, struct sim_request *request)
{
    struct rack *rack = bay->rack;
    uint64_t odds = request->op == IO_READ    ? READ_ODDS
                    : request->op == IO_FLUSH ? FLUSH_ODDS
                                              : WRITE_ODDS;
    if (!harm_is_allowed(bay) ||
        !one_in(&rack->random, odds * (rack_is_anchor(bay) ? LONE_FACTOR : 1)))
        return SIM_NO_FAULT;

    bool writes = request->op != IO_READ && request->op != IO_FLUSH;
    if (writes && harm_may_be_silent(bay) && below(rack, 4))
        return harm_write(bay, request);
    if (one_in(&rack->random, 4)) {
        bay->dead = true;
        if (request->op == IO_READ)
            harm_note_misread(bay);
        else
            note_failure(bay);
        return harm_inject(bay, TALLY_DEATH, SIM_STOP);
    }
    if (request->op == IO_READ)
        return harm_read(bay, request);
    note_failure(bay);
    if (writes && one_in(&rack->random, 3))
        return harm_inject(bay, TALLY_NO_SPACE, SIM_NO_SPACE);
    return harm_inject(bay, writes ? TALLY_FAILED_WRITE : TALLY_FAILED_FLUSH, SIM_FAIL);
}

/* One that fails harms nothing, and puts no member out. */
static enum sim_fault decide_discard(struct bay *bay)
{
    struct rack *rack = bay->rack;
    bool fails = harm_is_allowed(bay) && one_in(&rack->random, WRITE_ODDS);
    rack->spell.discard_failed |= fails || bay->dead;
    trace_count(TALLY_DISCARD);
    return fails ? harm_inject(bay, TALLY_FAILED_DISCARD, SIM_FAIL) : SIM_NO_FAULT;
}

static enum sim_fault decide(struct bay *bay, struct sim_request *request, uint64_t now)
{
    struct spell *spell = &bay->rack->spell;
    bool reads = request->op == IO_READ;
    bool writes = !reads && request->op != IO_FLUSH;
    bool meets_bad_block = bay->bad_block && bay->bad_block - request->block < request->blocks;
    require(!writes || !spell->read_only, "a read-only store writes to %s", bay->name);
    require(++spell->requests < MOST_REQUESTS, "a hang: the store makes requests without end");
    if (spell->halted)
        return after_halt(bay, request);
    spell->labelling &= !request->discards;
    if (writes && !request->discards)
        harm_note_write(bay, request, now);
    if (!reads && spell->crash_in && --spell->crash_in == 0)
        return halt_during(bay, request);
    if (request->discards)
        return decide_discard(bay);
    if (bay->dead && !reads)
        note_failure(bay);
    if (reads && meets_bad_block) {
        harm_note_misread(bay);
        return SIM_FAIL;
    }
    enum sim_fault fault = draw_fault(bay, request);
    if (meets_bad_block && fault == SIM_NO_FAULT && !bay->dead)
        bay->bad_block = 0;
    return fault;
}

enum sim_fault hazard_hook(void *arg, struct sim_request *request)
{
    static const char *const verbs[] = {[IO_READ] = "read",
                                        [IO_WRITE] = "write",
                                        [IO_WRITE_DURABLE] = "durable write",
                                        [IO_FLUSH] = "flush"};
    struct bay *bay = arg;
    uint64_t now = trace_tick();
    trace_event(request->block << 24 ^ request->blocks << 8 ^ request->op << 4 ^
                    (uint64_t)(bay - bay->rack->bays),
                "%s: %s %" PRIu64 "+%" PRIu32, bay->name,
                request->discards ? "discard" : verbs[request->op], request->block,
                request->blocks);
    enum sim_fault fault = decide(bay, request, now);
    if (fault == SIM_MISDIRECT || fault == SIM_FLIP)
        trace_event(request->target, "at block %" PRIu64, request->target);
    return fault;
}

/* ---- Excuses ---- */

bool hazard_has_struck(const struct rack *rack)
{
    return rack->spell.halted || rack->spell.failed_at;
}

bool hazard_excuse(const struct rack *rack, const char *call, lastro_status status)
{
    if (status == LASTRO_OK)
        return true;
    trace_status(call, status);
    bool has_cause = hazard_has_struck(rack) || rack->spell.misread || rack->damaged;
    require(has_cause && (status == LASTRO_IO || status == LASTRO_CORRUPT),
            "an error without cause: %s: %s: %s", call, lastro_strerror(status),
            lastro_last_error());
    if (status == LASTRO_CORRUPT && rack->damaged && !hazard_has_struck(rack))
        trace_count(TALLY_DAMAGE_REPORTED);
    return false;
}
