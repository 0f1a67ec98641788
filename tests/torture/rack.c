#include "tests/torture/rack.h"

#include <stdio.h>

#include "tests/torture/hazard.h"
#include "tests/torture/trace.h"

/* ---- Disks ---- */

/* Whatever was known of its contents is forgotten. */
static void reset_bay(struct bay *bay)
{
    struct bay fresh = {.rack = bay->rack,
                        .disk = bay->disk,
                        .used = bay->used,
                        .refuses_discards = bay->refuses_discards};
    snprintf(fresh.name, sizeof fresh.name, "disk %c", 'A' + (int)(bay - bay->rack->bays));
    sim_disk_destroy(bay->relic);
    *bay = fresh;
}

void rack_renew(struct bay *bay)
{
    const struct rack_shape *shape = &bay->rack->shape;
    reset_bay(bay);
    bay->used = false;
    sim_disk_destroy(bay->disk);
    struct sim_disk_options options = {
        .seed = random_next(&bay->rack->random),
        .blocks = shape->files ? 0 : shape->disk_blocks,
        .limit_blocks = shape->files ? shape->disk_blocks : 0,
        .name = bay->name,
    };
    require_ok(sim_disk_create(&options, &bay->disk));
    sim_disk_hook(bay->disk, hazard_hook, bay);
    bay->refuses_discards = one_in(&bay->rack->random, 10);
    if (bay->refuses_discards)
        sim_disk_refuse_discards(bay->disk);
}

void rack_enlarge(struct rack *rack, uint64_t blocks)
{
    rack->shape.disk_blocks += blocks;
    rack_each (bay, rack) {
        require_ok(sim_disk_enlarge(bay->disk, rack->shape.disk_blocks));
        if (bay->relic)
            require_ok(sim_disk_enlarge(bay->relic, rack->shape.disk_blocks));
    }
}

void rack_start(struct rack *rack, struct rack_shape shape, uint64_t seed)
{
    *rack = (struct rack){.random = seed, .shape = shape};
    rack_each (bay, rack) {
        bay->rack = rack;
        rack_renew(bay);
    }
}

void rack_free(struct rack *rack)
{
    rack_each (bay, rack) {
        sim_disk_destroy(bay->disk);
        sim_disk_destroy(bay->relic);
    }
}

struct device *rack_device(struct bay *bay, unsigned flags)
{
    struct device_options options = {.read_only = flags & LASTRO_READ_ONLY,
                                     .no_fua = flags & LASTRO_NO_FUA};
    struct device *device;
    require_ok(sim_disk_open(bay->disk, &options, &device));
    bay->seated = bay->used = true;
    return device;
}

void rack_format(struct rack *rack, lastro_mode mode)
{
    const unsigned *members = rack->shape.members;
    rack->spell = (struct spell){0};
    rack->log_doubt = (struct log_doubt){0};
    rack->doubtful = rack->damaged = false;
    rack->capacity.least = 0;
    rack->capacity.most = rack->shape.disk_blocks;
    rack->ghosts[0] = rack->ghosts[1] = 0;
    rack->anchors[0] = &rack->bays[0];
    rack->anchors[1] = members[1] ? &rack->bays[members[0]] : NULL;

    struct store_devices devices = {0};
    rack_each (bay, rack) {
        reset_bay(bay);
        sim_disk_resume(bay->disk);
        if (devices.count == members[0] + members[1])
            continue;
        bay->standing = BAY_MEMBER;
        bay->for_log = devices.count >= members[0];
        devices.all[devices.count++] = (struct store_device){rack_device(bay, 0), bay->for_log};
    }
    trace_event(devices.count, "format: %u for data, %u for the log", members[0], members[1]);
    uint64_t capacity_blocks = rack->shape.fixed ? rack->shape.disk_blocks : 0;
    require_ok(
        store_format(&devices, LASTRO_OPTIONS(.flags = LASTRO_FORCE, .mode = mode,
                                              .capacity_bytes = capacity_blocks * BLOCK_BYTES,
                                              .log_bytes = rack->shape.log_blocks * BLOCK_BYTES)));
    for (size_t i = 0; i < devices.count; i++)
        device_close(devices.all[i].device);
}

bool rack_may_expire(const struct rack *rack)
{
    return rack->may_fill || rack->spell.snapshot_bytes || rack->spell.was_tight;
}

unsigned rack_count(const struct rack *rack, bool for_log)
{
    unsigned count = (unsigned)__builtin_popcount(rack->ghosts[for_log]);
    for (size_t i = 0; i < RACK_BAYS; i++)
        count += rack->bays[i].standing != BAY_SPARE && rack->bays[i].for_log == for_log;
    return count;
}

bool rack_is_anchor(const struct bay *bay)
{
    return bay->rack->anchors[bay->for_log] == bay;
}

bool rack_is_alone(const struct bay *bay)
{
    rack_each (other, bay->rack)
        if (other != bay && other->seated && other->for_log == bay->for_log)
            return false;
    return true;
}

bool rack_is_sound(const struct bay *bay)
{
    return bay->standing == BAY_MEMBER && !rack_is_anchor(bay) && bay->seated &&
           bay->state == LASTRO_MEMBER_CURRENT && !bay->suspect && !bay->dead && !bay->hit &&
           !bay->tainted && !bay->head_hit_at;
}

struct bay *rack_choose(struct rack *rack, bool (*fits)(const struct bay *bay))
{
    struct bay *chosen = NULL;
    uint64_t count = 0;
    rack_each (bay, rack)
        if (fits(bay) && one_in(&rack->random, ++count))
            chosen = bay;
    return chosen;
}

void rack_move_anchor(struct rack *rack)
{
    struct bay *bay = rack_choose(rack, rack_is_sound);
    if (!bay || !rack->spell.surveyed || rack->damaged || rack->spell.failed_at)
        return;
    trace_event(bay->number, "%s is the anchor", bay->name);
    rack->anchors[bay->for_log] = bay;
}

/* ---- Who is a member ---- */

static struct bay *identify(struct rack *rack, const lastro_member *member)
{
    if (member->state == LASTRO_MEMBER_OUT && rack->ghosts[member->for_log] >> member->number & 1)
        return NULL;
    rack_each (bay, rack)
        if (*member->path ? bay->standing != BAY_SPARE && !strcmp(member->path, bay->name)
                          : bay->standing == BAY_MEMBER && member->number == bay->number)
            return bay;
    return NULL;
}

static void note_member(struct bay *bay, const lastro_member *member)
{
    require(member->for_log == bay->for_log, "%s has changed its kind", bay->name);
    require(bay->standing == BAY_UNSURE || !bay->number || bay->number == member->number,
            "%s has changed its number", bay->name);
    bay->standing = BAY_MEMBER;
    bay->number = member->number;
    bay->state = member->state;
    bay->suspect &= member->state == LASTRO_MEMBER_OUT;
    if (!bay->rack->anchors[bay->for_log])
        bay->rack->anchors[bay->for_log] = bay;
}

void rack_survey(struct rack *rack, lastro_store *store)
{
    bool listed[RACK_BAYS] = {0};
    unsigned ghosts[2] = {0};
    lastro_member member = {.size = sizeof member};
    while (lastro_member_next(store, member.number, &member) == LASTRO_OK) {
        trace_event(member.state, "member %u, \"%s\", is in state %d", member.number, member.path,
                    member.state);
        struct bay *bay = identify(rack, &member);
        if (bay && !listed[bay - rack->bays]) {
            listed[bay - rack->bays] = true;
            note_member(bay, &member);
            continue;
        }
        ghosts[member.for_log] |= 1U << member.number;
        require(rack->doubtful || rack->ghosts[member.for_log] >> member.number & 1,
                "member %u, \"%s\", is unknown", member.number, member.path);
    }
    rack_each (bay, rack) {
        if (listed[bay - rack->bays])
            continue;
        require(bay->standing != BAY_MEMBER, "%s is no longer a member", bay->name);
        bay->standing = BAY_SPARE;
    }
    memcpy(rack->ghosts, ghosts, sizeof ghosts);
    rack->doubtful = false;
    rack->spell.surveyed = true;
    require(rack->anchors[0]->state == LASTRO_MEMBER_CURRENT, "%s is not current, for no reason",
            rack->anchors[0]->name);
}

/* ---- Opening ---- */

struct roll {
    struct bay *named[RACK_BAYS];
    size_t count;
    bool incomplete; /* a member is surely missing */
    bool without_log;
};

static bool stays_away(struct bay *bay, const struct roll *roll)
{
    struct rack *rack = bay->rack;
    if (roll->without_log && bay->for_log)
        return true;
    /* A new store's members have yet to tell their numbers. */
    if (rack_is_anchor(bay) || bay->standing == BAY_UNSURE || !bay->number)
        return false;
    if (bay->dead)
        return !one_in(&rack->random, 4);
    return one_in(&rack->random, rack->spell.read_only ? 2 : 8);
}

/* In any order, unless one may be refused: the store then takes the first one's side. */
static struct roll call_roll(struct rack *rack)
{
    struct roll roll = {
        .named = {rack->anchors[0]},
        .count = 1,
        .without_log = rack->spell.read_only && rack->anchors[1] && one_in(&rack->random, 4),
    };
    bool shuffles = !rack->doubtful;
    rack_each (bay, rack) {
        if (bay->standing == BAY_SPARE || bay == rack->anchors[0])
            continue;
        if (stays_away(bay, &roll))
            roll.incomplete |= bay->standing == BAY_MEMBER;
        else
            roll.named[roll.count++] = bay;
        shuffles &= !bay->suspect;
    }
    for (size_t i = 1; shuffles && i < roll.count; i++) {
        size_t other = random_below(&rack->random, i + 1);
        struct bay *bay = roll.named[i];
        roll.named[i] = roll.named[other];
        roll.named[other] = bay;
    }
    return roll;
}

static lastro_status try_open(const struct roll *roll, const lastro_options *options,
                              lastro_store **store)
{
    struct store_devices devices = {.count = roll->count};
    for (size_t i = 0; i < roll->count; i++) {
        trace_event(i, "naming %s", roll->named[i]->name);
        devices.all[i].device = rack_device(roll->named[i], options->flags);
    }
    lastro_status status = store_open(&devices, options, true, store);
    trace_status(options->flags & LASTRO_DEGRADED ? "degraded open" : "open", status);
    return status;
}

/* Gives up a disk that the open has refused by name, if it had a right to. */
static bool drop_refused(struct rack *rack, struct roll *roll)
{
    for (size_t i = 0; i < roll->count; i++) {
        struct bay *bay = roll->named[i];
        bool may_be_refused = bay->standing == BAY_UNSURE ||
                              (bay->suspect && strstr(lastro_last_error(), "diverged"));
        if (!may_be_refused || rack_is_anchor(bay) || !strstr(lastro_last_error(), bay->name))
            continue;
        if (bay->standing == BAY_MEMBER)
            trace_count(TALLY_DIVERGED);
        bay->standing = BAY_SPARE;
        rack->doubtful = true;
        roll->named[i] = roll->named[--roll->count];
        return true;
    }
    return false;
}

/* Whether the open may fail for want of a member although none was left out. */
static bool may_miss_one(const struct rack *rack, const struct roll *roll)
{
    bool may = rack->doubtful || rack->ghosts[0] || rack->ghosts[1];
    for (size_t i = 0; i < roll->count; i++)
        may |= roll->named[i]->dead || roll->named[i]->misread;
    return may;
}

/* An open rewrites every root and every label, and leaves the old log behind. */
static void note_opened(struct rack *rack, lastro_store *store, uint64_t started_at)
{
    rack_survey(rack, store);
    rack_each (bay, rack) {
        if (bay->standing != BAY_MEMBER || bay->state != LASTRO_MEMBER_CURRENT)
            continue;
        if (bay->head_hit_at < started_at && !bay->bad_block)
            bay->head_hit_at = 0;
        if (bay->scrubbed) {
            bay->tainted = bay->scrubbed = false;
            bay->bad_block = 0;
        }
    }
}

lastro_store *rack_open(struct rack *rack, const lastro_options *given)
{
    lastro_options options = *given;
    uint64_t started_at = trace_tick();
    rack->spell.read_only = options.flags & LASTRO_READ_ONLY;
    rack->spell.cache_bytes = options.cache_bytes;
    rack->spell.write_set_bytes = options.write_set_bytes;
    rack->spell.snapshot_bytes = options.snapshot_bytes;
    struct roll roll = call_roll(rack);
    if (roll.incomplete && !one_in(&rack->random, 4))
        options.flags |= LASTRO_DEGRADED;

    lastro_store *store;
    lastro_status status;
    while ((status = try_open(&roll, &options, &store)) != LASTRO_OK) {
        bool degraded = options.flags & LASTRO_DEGRADED;
        if (rack->spell.halted || (status == LASTRO_NOT_FOUND && degraded && roll.without_log))
            return NULL;
        if (status == LASTRO_INVALID && drop_refused(rack, &roll))
            continue;
        if (status == LASTRO_NOT_FOUND && !degraded &&
            (roll.incomplete || may_miss_one(rack, &roll))) {
            options.flags |= LASTRO_DEGRADED;
            continue;
        }
        /* A member that cannot be read counts as missing. */
        bool unread = status == LASTRO_NOT_FOUND && (rack->spell.misread || rack->damaged);
        hazard_excuse(rack, "open", unread ? LASTRO_IO : status);
        return NULL;
    }
    require(!roll.incomplete || options.flags & LASTRO_DEGRADED,
            "the store opens without a member, and without LASTRO_DEGRADED");
    if (options.flags & LASTRO_DEGRADED)
        trace_count(TALLY_DEGRADED);
    if (!rack->spell.read_only && !hazard_has_struck(rack))
        note_opened(rack, store, started_at);
    return store;
}

lastro_status rack_open_aside(struct sim_disk *disk, struct rig *rig)
{
    struct device *device;
    require_ok(sim_disk_open(disk, &(struct device_options){0}, &device));
    return store_open(STORE_ON(device), LASTRO_OPTIONS(.cache_bytes = SMALLEST_CACHE_BYTES), true,
                      &rig->store);
}
