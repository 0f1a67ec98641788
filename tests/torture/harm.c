#include "tests/torture/harm.h"

#include "tests/torture/hazard.h"
#include "tests/torture/trace.h"

enum { HEAD_SPACING_BLOCKS = ROOT_SPACING_BLOCKS / 2 }; /* roots and labels take turns */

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

void harm_note_misread(struct bay *bay)
{
    bay->misread = bay->hit = true;
    bay->rack->spell.misread |= rack_is_anchor(bay);
}

void harm_note_write(struct bay *bay, const struct sim_request *request, uint64_t now)
{
    bay->rack->spell.labelling = is_label(request->block);
    for (uint64_t at = request->block; at < request->block + request->blocks; at++) {
        bay->recent[bay->writes++ % BAY_RECENT_WRITES] = at;
        if (is_in_ring(bay->rack, at))
            bay->frame_written_at[at - LOG_FIRST_BLOCK] = now;
    }
}

void harm_forget_log(struct rack *rack)
{
    rack->log_doubt = (struct log_doubt){0};
    rack_each (bay, rack)
        memset(bay->frame_written_at, 0, sizeof bay->frame_written_at);
}

/* ---- In transfer ---- */

enum sim_fault harm_inject(struct bay *bay, enum tally_item item, enum sim_fault fault)
{
    bay->rack->spell.faults_left--;
    bay->hit = true;
    trace_count(item);
    return fault;
}

bool harm_is_allowed(const struct bay *bay)
{
    const struct rack *rack = bay->rack;
    if (!rack->spell.faults_left || bay->standing == BAY_SPARE || bay->dead ||
        !rack->anchors[bay->for_log])
        return false;
    return !rack_is_anchor(bay) ||
           (rack_is_alone(bay) && (!bay->for_log || rack->spell.log_in_use));
}

/* A disk on its way in or out has too few copies of its label to bear silent damage. */
bool harm_may_be_silent(const struct bay *bay)
{
    return bay->rack->faults == FAULTS_SILENT_TOO && bay->standing == BAY_MEMBER;
}

static uint64_t some_block(struct bay *bay)
{
    struct rack *rack = bay->rack;
    uint64_t reach = min_u64(bay->writes, one_in(&rack->random, 3) ? 6 : BAY_RECENT_WRITES);
    if (reach && below(rack, 4))
        return bay->recent[(bay->writes - 1 - below(rack, reach)) % BAY_RECENT_WRITES];
    return LOG_FIRST_BLOCK + below(rack, rack->shape.log_blocks + 256);
}

enum sim_fault harm_read(struct bay *bay, struct sim_request *request)
{
    struct rack *rack = bay->rack;
    if (!can_bear(bay, count_heads(bay, request->block, request->blocks)))
        return SIM_NO_FAULT;
    note_head(bay, request->block, request->blocks);
    harm_note_misread(bay);
    if (!harm_may_be_silent(bay) || one_in(&rack->random, 2))
        return harm_inject(bay, TALLY_FAILED_READ, SIM_FAIL);
    request->target = request->block + below(rack, request->blocks);
    if (rack_is_anchor(bay))
        doubt_frames(bay, request->target, 1);
    return harm_inject(bay, TALLY_FLIP, SIM_FLIP);
}

enum sim_fault harm_write(struct bay *bay, struct sim_request *request)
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
        return harm_inject(bay, TALLY_FLIP, SIM_FLIP);
    }
    note_damage(bay, request->block, request->blocks);
    if (choice == 2)
        return harm_inject(bay, TALLY_LOST_WRITE, SIM_LOSE);
    note_damage(bay, target, request->blocks);
    return harm_inject(bay, TALLY_MISDIRECTED, SIM_MISDIRECT);
}

/* ---- At rest ---- */

static bool may_rot(const struct bay *bay)
{
    return bay->seated && harm_is_allowed(bay) && harm_may_be_silent(bay);
}

void harm_rot(struct rack *rack)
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
        harm_inject(bay, TALLY_BAD_SECTOR, SIM_NO_FAULT);
        return;
    }
    if (choice == 1)
        sim_disk_peek(bay->disk, some_block(bay), other);
    require_ok(choice == 2 ? sim_disk_rot(bay->disk, block)
                           : sim_disk_poke(bay->disk, block, other));
    harm_inject(bay, TALLY_ROT, SIM_NO_FAULT);
}

static bool may_meddle(const struct bay *bay)
{
    return harm_may_be_silent(bay) && !rack_is_anchor(bay) && !bay->dead;
}

static bool has_relic(const struct bay *bay)
{
    return may_meddle(bay) && bay->relic;
}

static void erase_roots(struct bay *bay)
{
    static const uint8_t zeros[BLOCK_BYTES];
    for (uint64_t block = 0; block < LOG_FIRST_BLOCK; block += ROOT_SPACING_BLOCKS) {
        require_ok(sim_disk_poke(bay->disk, block, zeros));
        note_damage(bay, block, 1);
    }
    trace_count(TALLY_ROOTS_ERASED);
}

static void make_blank(struct bay *bay)
{
    bool for_log = bay->for_log;
    rack_renew(bay);
    bay->for_log = for_log;
    bay->standing = BAY_UNSURE;
    bay->rack->doubtful = true;
    trace_count(TALLY_BLANKED);
}

static void restore_relic(struct bay *bay)
{
    sim_disk_destroy(bay->disk);
    bay->disk = bay->relic;
    bay->relic = NULL;
    sim_disk_power_cycle(bay->disk);
    sim_disk_hook(bay->disk, hazard_hook, bay);
    trace_count(TALLY_RELIC);
}

void harm_meddle(struct rack *rack)
{
    uint64_t choice = below(rack, 40);
    bool keeps = choice >= 2 && choice < 7;
    if (rack->doubtful || !rack->spell.surveyed || choice >= 12)
        return;
    struct bay *bay = rack_choose(rack, choice < 2 ? may_meddle
                                        : keeps    ? rack_is_sound
                                                   : has_relic);
    if (!bay || (keeps && bay->relic))
        return;
    trace_event(choice, "meddling with %s", bay->name);
    if (choice == 0)
        erase_roots(bay);
    else if (choice == 1)
        make_blank(bay);
    else if (keeps)
        require_ok(sim_disk_clone(bay->disk, random_next(&rack->random), &bay->relic));
    else
        restore_relic(bay);
}
