#include "engine/members.h"

#include <inttypes.h>
#include <unistd.h>

#include "base/memory.h"
#include "engine/options.h"
#include "engine/page/copies.h"

lastro_status members_open_one(const char *path, const lastro_options *checked,
                               struct device **device)
{
    *device = NULL;
    if (!path)
        return error_set(LASTRO_INVALID, "the path is NULL; name a file or a block device");
    struct device_options options = {
        .io = checked->io,
        .read_only = checked->flags & LASTRO_READ_ONLY,
        .create = checked->flags & LASTRO_CREATE,
        .no_fua = checked->flags & LASTRO_NO_FUA,
        .reporter = options_reporter(checked),
    };
    return device_open(path, &options, device);
}

static lastro_status open_next(const char *path, bool for_log, const lastro_options *checked,
                               struct store_devices *devices, struct error *unopened)
{
    for (size_t i = 0; path && i < devices->count; i++)
        if (!strcmp(path, device_facts(devices->all[i].device)->name))
            return error_set(LASTRO_INVALID, "%s: is named twice", path);
    struct device *device;
    lastro_status status = members_open_one(path, checked, &device);
    if (status == LASTRO_OK)
        devices->all[devices->count++] = (struct store_device){device, for_log};
    if (!unopened || (status != LASTRO_NOT_FOUND && status != LASTRO_IO))
        return status;
    if (unopened->status == LASTRO_OK)
        error_save(unopened, status);
    return LASTRO_OK;
}

lastro_status members_open(const char *path, const lastro_options *checked,
                           struct store_devices *devices, struct error *unopened)
{
    devices->count = 0;
    lastro_status status = open_next(path, false, checked, devices, unopened);
    for (size_t i = 0; status == LASTRO_OK && checked->mirrors && checked->mirrors[i]; i++)
        status = open_next(checked->mirrors[i], false, checked, devices, unopened);
    if (status == LASTRO_OK && checked->log_path)
        status = open_next(checked->log_path, true, checked, devices, unopened);
    for (size_t i = 0; status == LASTRO_OK && checked->log_mirrors && checked->log_mirrors[i]; i++)
        status = open_next(checked->log_mirrors[i], true, checked, devices, unopened);
    if (status == LASTRO_OK && unopened && devices->count == 0)
        status = error_restore(unopened);
    if (status != LASTRO_OK) {
        members_remove_created(devices);
        members_close(devices);
    }
    return status;
}

void members_remove_created(const struct store_devices *devices)
{
    for (size_t i = 0; i < devices->count; i++) {
        const struct device_facts *facts = device_facts(devices->all[i].device);
        if (facts->created)
            unlink(facts->name);
    }
}

void members_close(const struct store_devices *devices)
{
    for (size_t i = 0; i < devices->count; i++)
        device_close(devices->all[i].device);
}

struct found_root {
    struct device *device;
    struct root root;
    unsigned damaged_slots;
    struct error error;
};

static struct found_root *find_root(struct found_root *found, size_t count,
                                    const struct device *device)
{
    while (--count > 0 && found->device != device)
        found++;
    return found;
}

/*
 * A member that a crash kept from the newest root has all that it reaches. One that lacks even the
 * top of its map is a copy from earlier in the same open, which its label cannot show.
 */
static lastro_status check_not_rolled_back(const struct found_root *one, const struct root *newest)
{
    if (one->root.sequence == newest->sequence || !newest->map.block)
        return LASTRO_OK;
    struct channel *channel;
    lastro_status status =
        channel_open(one->device, &(struct channel_options){.depth = 1}, &channel);
    if (status != LASTRO_OK)
        return status;
    struct io_request read = {
        .op = IO_READ, .block = newest->map.block, .blocks = 1, .buffer = memory_map(BLOCK_BYTES)};
    if (!read.buffer) {
        status = error_no_memory();
    } else {
        channel_run(channel, &read, 1);
        if (copies_verify(one->device, channel, &read, newest->map.checksum) != LASTRO_OK)
            status = error_set(LASTRO_CORRUPT, "%s: is an old copy, as of commit %" PRIu64,
                               device_facts(one->device)->name, one->root.generation);
    }
    memory_unmap(read.buffer, BLOCK_BYTES);
    channel_close(channel);
    return status;
}

/* The newest root of any current member. One that a member lacks was cut off by a crash. */
static lastro_status choose_root(struct mirror *mirror, struct found_root *found, size_t count,
                                 const struct reporter *reporter, struct root *root)
{
    const struct found_root *best = NULL;
    const struct error *failure = NULL;
    unsigned current = device_current_copies(mirror_data(mirror));
    mirror_each (index, current) {
        struct found_root *one = find_root(found, count, mirror_member(mirror, index));
        const char *name = device_facts(one->device)->name;
        if (one->error.status == LASTRO_OK &&
            memcmp(one->root.identity, mirror_identity(mirror), ROOT_IDENTITY_BYTES) != 0)
            error_save(&one->error,
                       error_set(LASTRO_CORRUPT, "%s: its root is that of another store", name));
        if (one->error.status != LASTRO_OK) {
            failure = &one->error;
            continue;
        }
        if (one->damaged_slots)
            error_report(reporter, LASTRO_WARNING,
                         "%s: %u of the %d copies of the root are damaged", name,
                         __builtin_popcount(one->damaged_slots), ROOT_SLOTS);
        if (!best || one->root.sequence > best->root.sequence)
            best = one;
    }
    if (!best)
        return failure ? error_restore(failure) : LASTRO_CORRUPT;
    *root = best->root;

    mirror_each (index, current) {
        struct found_root *one = find_root(found, count, mirror_member(mirror, index));
        lastro_status status = one->error.status ? LASTRO_OK : check_not_rolled_back(one, root);
        if (status == LASTRO_CORRUPT)
            error_save(&one->error, status);
        else if (status != LASTRO_OK)
            return status;
    }
    /* A member with no root that can be used has suffered more than a bad block. */
    for (const struct found_root *one = found; one < found + count; one++)
        if (one->error.status != LASTRO_OK)
            mirror_distrust(mirror, one->device, one->error.message);
    return LASTRO_OK;
}

/* With no label to be found, the root has the better account of what a device is. */
static lastro_status explain(lastro_status status, const struct found_root *first)
{
    bool unlabelled = status == LASTRO_NOT_A_STORE || status == LASTRO_CORRUPT;
    if (unlabelled && first->error.status != LASTRO_OK)
        return error_restore(&first->error);
    if (status == LASTRO_NOT_A_STORE)
        return error_set(LASTRO_CORRUPT, "%s: every copy of its label is damaged",
                         device_facts(first->device)->name);
    return status;
}

lastro_status members_assemble(const struct store_devices *devices, const lastro_options *checked,
                               const struct error *unopened, struct mirror **mirror,
                               struct root *root)
{
    struct found_root found[STORE_MAX_DEVICES] = {0};
    struct device *all[STORE_MAX_DEVICES];
    lastro_status status = LASTRO_OK;
    *mirror = NULL;
    for (size_t i = 0; i < devices->count && status == LASTRO_OK; i++) {
        struct found_root *one = &found[i];
        all[i] = one->device = devices->all[i].device;
        lastro_status read = root_read(one->device, &one->root, &one->damaged_slots);
        if (read == LASTRO_OK && !(checked->flags & LASTRO_FORCE))
            read = root_check_newest(one->device, &one->root, one->damaged_slots);
        error_save(&one->error, read);
        if (one->error.status == LASTRO_UNSUPPORTED || one->error.status == LASTRO_NO_MEMORY)
            status = one->error.status;
    }

    struct mirror_options options = {
        .read_only = checked->flags & LASTRO_READ_ONLY,
        .degraded = checked->flags & LASTRO_DEGRADED,
        .unopened = unopened && unopened->status != LASTRO_OK ? unopened : NULL,
        .reporter = options_reporter(checked),
    };
    if (status == LASTRO_OK)
        status = explain(mirror_assemble(all, devices->count, &options, mirror), found);
    if (status == LASTRO_OK)
        return choose_root(*mirror, found, devices->count, &options.reporter, root);
    members_close(devices);
    return status;
}
