#include "tests/torture/hazard.h"

#include "tests/torture/trace.h"

enum {
    HEAD_SPACING_BLOCKS = ROOT_SPACING_BLOCKS / 2, /* roots and labels take turns */
    MOST_FAULTS = 4,                               /* between two boots */
    MOST_REQUESTS = 200000,                        /* likewise; far more than any life needs */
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

static bool is_head(uint64_t block)
{
    return block < LOG_FIRST_BLOCK && block % HEAD_SPACING_BLOCKS == 0;
}

static bool is_label(uint64_t block)
{
    return is_head(block) && block % ROOT_SPACING_BLOCKS != 0;
}

static bool is_in_ring(const struct rack *rack, uint64_t block)
{
    return block - LOG_FIRST_BLOCK < rack->shape.log_blocks;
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

/* ---- Keeping account of damage ---- */

/* Each root and each label has two copies on a disk. Only a mirror can spare both of a root's. */
static unsigned count_heads(const struct bay *bay, uint64_t block, uint64_t blocks)
{
    unsigned heads = 0;
    for (uint64_t at = block; at < min_u64(block + blocks, LOG_FIRST_BLOCK); at++)
        heads += rack_is_anchor(bay) ? is_head(at) : is_label(at);
    return heads;
}

static bool can_bear(const struct bay *bay, unsigned heads)
{
    return heads == 0 || (heads == 1 && !bay->head_hit_at);
}

static void doubt_frames(struct bay *bay, uint64_t block, uint64_t blocks)
{
    struct log_doubt *doubt = &bay->rack->log_doubt;
    for (uint64_t at = block; at < block + blocks; at++) {
        uint64_t written_at =
            is_in_ring(bay->rack, at) ? bay->frame_written_at[at - LOG_FIRST_BLOCK] : 0;
        if (written_at && (!doubt->first || written_at < doubt->first))
            doubt->first = written_at;
        doubt->last = max_u64(doubt->last, written_at);
    }
}

static void note_head(struct bay *bay, uint64_t block, uint64_t blocks)
{
    if (count_heads(bay, block, blocks))
        bay->head_hit_at = trace_tick();
}

static void note_damage(struct bay *bay, uint64_t block, uint64_t blocks)
{
    note_head(bay, block, blocks);
    bay->tainted = true;
    bay->scrubbed = false;
    if (rack_is_anchor(bay)) {
        bay->rack->damaged = true;
        doubt_frames(bay, block, blocks);
    }
}

static void note_misread(struct bay *bay)
{
    bay->misread = bay->hit = true;
    bay->rack->spell.misread |= rack_is_anchor(bay);
}

static void note_write(struct bay *bay, const struct sim_request *request, uint64_t now)
{
    bay->rack->spell.labelling = is_label(request->block);
    for (uint64_t at = request->block; at < request->block + request->blocks; at++) {
        bay->recent[bay->writes++ % BAY_RECENT_WRITES] = at;
        if (is_in_ring(bay->rack, at))
            bay->frame_written_at[at - LOG_FIRST_BLOCK] = now;
    }
}

void hazard_forget_log(struct rack *rack)
{
    rack->log_doubt = (struct log_doubt){0};
    rack_each (bay, rack)
        memset(bay->frame_written_at, 0, sizeof bay->frame_written_at);
}

/* ---- Faults ---- */

static enum sim_fault inject(struct bay *bay, enum tally_item item, enum sim_fault fault)
{
    bay->rack->spell.faults_left--;
    bay->hit = true;
    trace_count(item);
    return fault;
}

static bool may_hit(const struct bay *bay)
{
    const struct rack *rack = bay->rack;
    if (!rack->spell.faults_left || bay->standing == BAY_SPARE || bay->dead ||
        !rack->anchors[bay->for_log])
        return false;
    return !rack_is_anchor(bay) ||
           (rack_is_alone(bay) && (!bay->for_log || rack->spell.log_in_use));
}

/* Silently. A disk on its way in or out has too few copies of its label to bear that. */
static bool may_spoil(const struct bay *bay)
{
    return bay->rack->faults == FAULTS_SILENT_TOO && bay->standing == BAY_MEMBER;
}

static uint64_t some_block(struct bay *bay)
{
    struct rack *rack = bay->rack;
    if (bay->writes && one_in(&rack->random, 4))
        return bay
            ->recent[(bay->writes - 1 - below(rack, min_u64(bay->writes, 8))) % BAY_RECENT_WRITES];
    if (bay->writes && below(rack, 3))
        return bay->recent[below(rack, min_u64(bay->writes, BAY_RECENT_WRITES))];
    return LOG_FIRST_BLOCK + below(rack, rack->shape.log_blocks + 256);
}

static enum sim_fault spoil_read(struct bay *bay, struct sim_request *request)
{
    struct rack *rack = bay->rack;
    if (!can_bear(bay, count_heads(bay, request->block, request->blocks)))
        return SIM_NO_FAULT;
    note_head(bay, request->block, request->blocks);
    note_misread(bay);
    if (!may_spoil(bay) || one_in(&rack->random, 2))
        return inject(bay, TALLY_FAILED_READ, SIM_FAIL);
    request->target = request->block + below(rack, request->blocks);
    if (rack_is_anchor(bay))
        doubt_frames(bay, request->target, 1);
    return inject(bay, TALLY_FLIP, SIM_FLIP);
}

static enum sim_fault spoil_write(struct bay *bay, struct sim_request *request)
{
    struct rack *rack = bay->rack;
    unsigned heads = count_heads(bay, request->block, request->blocks);
    uint64_t choice = below(rack, 3);
    uint64_t target = choice == 0 ? some_block(bay) : request->block + below(rack, request->blocks);
    if (choice == 0)
        heads += count_heads(bay, target, request->blocks);
    if (!can_bear(bay, heads) ||
        (choice == 0 && target + request->blocks > sim_disk_blocks(bay->disk)))
        return SIM_NO_FAULT;

    request->target = target;
    if (choice == 1) {
        note_damage(bay, target, 1);
        return inject(bay, TALLY_FLIP, SIM_FLIP);
    }
    note_damage(bay, request->block, request->blocks);
    if (choice == 2)
        return inject(bay, TALLY_LOST_WRITE, SIM_LOSE);
    note_damage(bay, target, request->blocks);
    return inject(bay, TALLY_MISDIRECTED, SIM_MISDIRECT);
}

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
    if (!may_hit(bay) || !one_in(&rack->random, odds * (rack_is_anchor(bay) ? LONE_FACTOR : 1)))
        return SIM_NO_FAULT;

    bool writes = request->op != IO_READ && request->op != IO_FLUSH;
    if (writes && may_spoil(bay) && below(rack, 4))
        return spoil_write(bay, request);
    if (one_in(&rack->random, 4)) {
        bay->dead = true;
        if (request->op == IO_READ)
            note_misread(bay);
        else
            note_failure(bay);
        return inject(bay, TALLY_DEATH, SIM_STOP);
    }
    if (request->op == IO_READ)
        return spoil_read(bay, request);
    note_failure(bay);
    if (writes && one_in(&rack->random, 3))
        return inject(bay, TALLY_NO_SPACE, SIM_NO_SPACE);
    return inject(bay, writes ? TALLY_FAILED_WRITE : TALLY_FAILED_FLUSH, SIM_FAIL);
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
    if (writes)
        note_write(bay, request, now);
    if (!reads && spell->crash_in && --spell->crash_in == 0)
        return halt_during(bay, request);
    if (bay->dead && !reads)
        note_failure(bay);
    if (reads && meets_bad_block) {
        note_misread(bay);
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
                "%s: %s %" PRIu64 "+%" PRIu32, bay->name, verbs[request->op], request->block,
                request->blocks);
    enum sim_fault fault = decide(bay, request, now);
    if (fault == SIM_MISDIRECT || fault == SIM_FLIP)
        trace_event(request->target, "at block %" PRIu64, request->target);
    return fault;
}

static bool may_rot(const struct bay *bay)
{
    return bay->seated && may_hit(bay) && may_spoil(bay);
}

void hazard_rot(struct rack *rack)
{
    struct bay *bay = rack_choose(rack, may_rot);
    uint64_t block = bay ? some_block(bay) : 0;
    if (!bay || block >= sim_disk_blocks(bay->disk) || !can_bear(bay, count_heads(bay, block, 1)))
        return;
    trace_event(block, "%s: block %" PRIu64 " goes bad", bay->name, block);
    note_damage(bay, block, 1);

    uint64_t choice = below(rack, 4);
    uint8_t other[BLOCK_BYTES] = {0};
    if (choice == 0 && block && !bay->bad_block) {
        bay->bad_block = block;
        inject(bay, TALLY_BAD_SECTOR, SIM_NO_FAULT);
        return;
    }
    if (choice == 1)
        sim_disk_peek(bay->disk, some_block(bay), other);
    require_ok(choice == 2 ? sim_disk_rot(bay->disk, block)
                           : sim_disk_poke(bay->disk, block, other));
    inject(bay, TALLY_ROT, SIM_NO_FAULT);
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
