#include "engine/format.h"

#include <inttypes.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/random.h"
#include "engine/options.h"
#include "engine/page/root.h"
#include "engine/store.h"

enum { ZEROS_BLOCKS = 256, ZEROS_BYTES = ZEROS_BLOCKS * BLOCK_BYTES, DESCRIPTION_BYTES = 128 };

static lastro_status open_channel(struct device *device, struct channel **channel)
{
    *channel = NULL;
    return channel_open(device, &(struct channel_options){.depth = ROOT_SLOTS}, channel);
}

/* The root of an empty store on this device, if one fits. */
static lastro_status plan(struct device *device, const lastro_options *options, struct root *root)
{
    const struct device_facts *facts = device_facts(device);
    uint64_t present = device_bytes(device) / BLOCK_BYTES;
    uint64_t capacity = options->capacity_bytes / BLOCK_BYTES;
    bool grows = facts->is_file && !capacity;
    if (!facts->is_file && !capacity)
        capacity = max_u64(present, 1); /* 0 would ask for the log of a file that grows */
    uint64_t log_blocks = options_log_blocks(options, capacity);
    capacity = max_u64(capacity, options_least_blocks(log_blocks));
    if (!facts->is_file && capacity > present)
        return error_set(LASTRO_INVALID,
                         "%s: has %" PRIu64 " bytes, too few for a capacity of %" PRIu64
                         "; use a larger device, or a smaller capacity or log",
                         facts->name, device_bytes(device), capacity * BLOCK_BYTES);

    *root = (struct root){
        .mode = options->mode == LASTRO_MODE_KEEP ? LASTRO_WAL : options->mode,
        .grows = grows,
        .capacity_blocks = capacity,
        .log_blocks = log_blocks,
    };
    for (size_t at = 0; at < ROOT_IDENTITY_BYTES; at += sizeof(uint64_t))
        store_u64(root->identity + at, random_unique());
    return LASTRO_OK;
}

static lastro_status erase(struct device *device, struct channel *channel, uint8_t *zeros)
{
    lastro_status status = root_erase(channel, zeros);
    return status == LASTRO_OK ? device_wipe(device) : status;
}

/* Written, not just allocated, so that a write to the log changes no file system metadata. */
static lastro_status fill_log(struct channel *channel, const struct root *root, uint8_t *zeros)
{
    lastro_status status = LASTRO_OK;
    uint64_t end = root_first_data_block(root);
    for (uint64_t block = ROOT_AREA_BLOCKS; status == LASTRO_OK && block < end;
         block += ZEROS_BLOCKS) {
        struct io_request request = {
            .op = IO_WRITE,
            .block = block,
            .blocks = (uint32_t)min_u64(end - block, ZEROS_BLOCKS),
            .buffer = zeros,
        };
        status = channel_run(channel, &request, 1);
    }
    return status;
}

static lastro_status prepare_file(struct device *device, struct channel *channel,
                                  const struct root *root, uint8_t *zeros)
{
    lastro_status status = LASTRO_OK;
    if (device_bytes(device) > 0) {
        /* Growing comes first, so that a lack of room is found while the old data is whole. */
        if (device_bytes(device) < root->capacity_blocks * BLOCK_BYTES)
            status = device_resize(device, root->capacity_blocks);
        if (status == LASTRO_OK)
            status = erase(device, channel, zeros);
        /* Starting from nothing leaves neither old data nor holes. */
        if (status == LASTRO_OK)
            status = device_resize(device, 0);
    }
    if (status == LASTRO_OK)
        status = device_resize(device, root->capacity_blocks);
    return status == LASTRO_OK ? fill_log(channel, root, zeros) : status;
}

static lastro_status write_store(struct device *device, const lastro_options *options)
{
    struct root root;
    lastro_status status = plan(device, options, &root);
    if (status != LASTRO_OK)
        return status;
    uint8_t *memory = memory_map(ZEROS_BYTES);
    if (!memory)
        return error_no_memory();

    struct channel *channel;
    status = open_channel(device, &channel);
    if (status == LASTRO_OK)
        status = device_facts(device)->is_file ? prepare_file(device, channel, &root, memory)
                                               : erase(device, channel, memory);
    /* Each write fills one pair of slots. */
    for (unsigned pair = 0; status == LASTRO_OK && pair < ROOT_SLOTS / 2; pair++)
        status = root_write(channel, &root, memory);
    channel_close(channel);
    memory_unmap(memory, ZEROS_BYTES);
    return status;
}

/* The file is still locked, so nobody else can have begun to use it. */
static lastro_status remove_if_failed(struct device *device, lastro_status status)
{
    if (status != LASTRO_OK && device_facts(device)->created)
        unlink(device_facts(device)->name);
    return status;
}

/* A store that is damaged, or too new to read, is somebody's all the same. */
static lastro_status refuse_store(struct device *device)
{
    struct channel *channel;
    lastro_status status = open_channel(device, &channel);
    if (status != LASTRO_OK)
        return status;
    struct root root;
    unsigned damaged_slots;
    status = root_read(device, channel, &root, &damaged_slots);
    channel_close(channel);
    if (status == LASTRO_OK || status == LASTRO_CORRUPT || status == LASTRO_UNSUPPORTED)
        return error_set(LASTRO_EXISTS, "%s: holds a Lastro store", device_facts(device)->name);
    return status == LASTRO_NOT_A_STORE ? LASTRO_OK : status;
}

static lastro_status refuse_existing_data(struct device *device)
{
    const struct device_facts *facts = device_facts(device);
    char what[DESCRIPTION_BYTES];
    lastro_status status = refuse_store(device);
    if (status == LASTRO_OK)
        status = device_recognise(device, what, sizeof what);
    if (status != LASTRO_OK)
        return status;
    if (what[0])
        return error_set(LASTRO_EXISTS, "%s: holds %s", facts->name, what);

    /* A used drive is full of leftovers, but all that is in a file was put there on purpose. */
    bool blank = true;
    if (facts->is_file)
        status = device_is_blank(device, UINT64_MAX, &blank);
    if (status == LASTRO_OK && !blank)
        return error_set(LASTRO_EXISTS, "%s: holds other data", facts->name);
    return status;
}

static lastro_status read_format_options(const lastro_options *given, lastro_options *options)
{
    lastro_status status = options_read(given, options);
    if (status == LASTRO_OK && (options->flags & LASTRO_READ_ONLY))
        return error_set(LASTRO_INVALID,
                         "a store cannot be formatted read-only; drop LASTRO_READ_ONLY");
    return status;
}

lastro_status store_format(struct device *device, const lastro_options *options)
{
    lastro_options checked;
    lastro_status status = read_format_options(options, &checked);
    if (status != LASTRO_OK)
        return status;
    if (!(checked.flags & LASTRO_FORCE))
        status = refuse_existing_data(device);
    return status == LASTRO_OK ? write_store(device, &checked) : status;
}

lastro_status lastro_format(const char *path, const lastro_options *options)
{
    lastro_options checked;
    lastro_status status = read_format_options(options, &checked);
    if (status != LASTRO_OK)
        return status;
    checked.flags |= LASTRO_CREATE;
    struct device *device;
    status = format_open_device(path, &checked, &device);
    if (status != LASTRO_OK)
        return status;
    status = remove_if_failed(device, store_format(device, &checked));
    device_close(device);
    return status;
}

lastro_status format_open_device(const char *path, const lastro_options *checked,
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

lastro_status format_if_blank(struct device *device, const lastro_options *checked)
{
    bool is_file = device_facts(device)->is_file;
    uint64_t bytes = is_file ? UINT64_MAX : (uint64_t)ROOT_AREA_BLOCKS * BLOCK_BYTES;
    bool blank;
    lastro_status status = device_is_blank(device, bytes, &blank);

    /* Some signatures, such as those of RAID members, lie at the far end. */
    char what[DESCRIPTION_BYTES] = "";
    if (status == LASTRO_OK && blank && !is_file)
        status = device_recognise(device, what, sizeof what);
    if (status == LASTRO_OK && blank && !what[0])
        status = write_store(device, checked);
    return remove_if_failed(device, status);
}
