/*
 * Opening and closing a store.
 *
 * 1. Nothing is written until the root and the log are known to be sound.
 * 2. What recovery builds on is made durable first: a process that was killed may have left it in
 *    the drive's cache, or its root in one slot only.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "base/memory.h"
#include "engine/format.h"
#include "engine/options.h"
#include "engine/store_state.h"
#include "engine/txn/recovery.h"
#include "wal/replay.h"

static lastro_status secure_root(struct channel *channel, struct root *root)
{
    uint8_t *block = memory_map(BLOCK_BYTES);
    lastro_status status = block ? root_write(channel, root, block) : error_no_memory();
    memory_unmap(block, BLOCK_BYTES);
    return status;
}

/* Finds the root, and where the log that continues it ends. */
static lastro_status find_state(lastro_store *store, struct channel *channel, uint64_t *log_end)
{
    struct device *device = store->pages.device;
    struct root *root = &store->root;
    unsigned damaged_slots;
    lastro_status status = root_read(device, channel, root, &damaged_slots);
    if (status != LASTRO_OK)
        return status;
    if (damaged_slots)
        error_report(&store->failure.reporter, LASTRO_WARNING,
                     "%s: %u of the %d copies of the root are damaged", device_facts(device)->name,
                     damaged_slots, ROOT_SLOTS);

    *log_end = root->lsn;
    struct ring ring = journal_ring(device, root);
    if (root->incarnation && (status = replay_find_end(&ring, root->lsn, log_end)) != LASTRO_OK)
        return status;
    return store->pages.read_only ? LASTRO_OK : secure_root(channel, root);
}

static lastro_status recover(lastro_store *store, uint64_t log_end)
{
    struct pages *pages = &store->pages;
    struct ring ring = journal_ring(pages->device, &store->root);
    lastro_status status = recovery_run(pages, &ring, store->root.lsn, log_end);
    if (status == LASTRO_OK)
        error_report(&store->failure.reporter, LASTRO_NOTICE,
                     "%s: was not closed; commits recovered from the log: %" PRIu64,
                     device_facts(pages->device)->name,
                     pages_applied(pages) - store->root.generation);
    return status;
}

static lastro_status start_writing(lastro_store *store, lastro_mode mode, uint64_t log_end)
{
    struct txns *txns = &store->txns;
    if (mode != LASTRO_MODE_KEEP)
        store->mode = mode;
    lastro_status status =
        journal_start(&txns->journal, &store->pages, &store->root, store->mode, log_end);
    if (status == LASTRO_OK)
        status = pipeline_init(&txns->pipeline, &txns->journal, &txns->phantoms);
    return status == LASTRO_OK && !txns->stepped ? workers_start(&store->workers, txns) : status;
}

static lastro_status start(lastro_store *store, const lastro_options *options)
{
    struct pages *pages = &store->pages;
    struct channel *channel;
    uint64_t log_end = 0;
    lastro_status status = LASTRO_OK;
    if (options->flags & LASTRO_CREATE)
        status = format_if_blank(pages->device, options);
    if (status == LASTRO_OK)
        status = channel_open(pages->device, &(struct channel_options){.depth = 4}, &channel);
    if (status != LASTRO_OK)
        return status;
    status = find_state(store, channel, &log_end);
    channel_close(channel);

    store->mode = store->root.mode;
    if (status == LASTRO_OK)
        status = pages_open(pages, &store->root, store->cache_bytes);
    if (status == LASTRO_OK && store->root.incarnation)
        status = recover(store, log_end);
    if (status == LASTRO_OK && !pages->read_only)
        status = start_writing(store, options->mode, log_end);
    return status;
}

static void destroy(lastro_store *store)
{
    workers_stop(&store->workers);
    txns_destroy(&store->txns);
    pages_close(&store->pages);
    device_close(store->pages.device);
    free(store);
}

lastro_status store_open(struct device *device, const lastro_options *given, bool stepped,
                         lastro_store **out)
{
    lastro_options options;
    lastro_status status = options_read(given, &options);
    lastro_store *store = status == LASTRO_OK ? memory_lines(sizeof *store) : NULL;
    if (!store) {
        device_close(device);
        return status == LASTRO_OK ? error_no_memory() : status;
    }
    failure_init(&store->failure, options_reporter(&options));
    store->cache_bytes = options.cache_bytes;
    store->pages = (struct pages){.device = device,
                                  .failure = &store->failure,
                                  .read_only = options.flags & LASTRO_READ_ONLY};
    status = txns_init(&store->txns, &store->pages, stepped);
    if (status == LASTRO_OK)
        status = start(store, &options);
    if (status == LASTRO_OK)
        *out = store;
    else
        destroy(store);
    return status;
}

lastro_status lastro_open(const char *path, const lastro_options *options, lastro_store **store)
{
    if (!path || !store)
        return error_literal(LASTRO_INVALID, "the path, or the place for the store, is NULL");
    *store = NULL;
    lastro_options checked;
    struct device *device;
    lastro_status status = options_read(options, &checked);
    if (status == LASTRO_OK && (checked.flags & LASTRO_FORCE))
        return error_literal(LASTRO_INVALID, "the flag LASTRO_FORCE is only for lastro_format");
    if (status == LASTRO_OK)
        status = format_open_device(path, &checked, &device);
    return status == LASTRO_OK ? store_open(device, &checked, false, store) : status;
}

lastro_status lastro_close(lastro_store *store)
{
    if (!store)
        return error_literal(LASTRO_INVALID, "the store is NULL");
    lastro_status status = txns_check_idle(&store->txns);
    if (status != LASTRO_OK)
        return status;
    workers_stop(&store->workers);
    if (!store->pages.read_only)
        status = journal_finish(&store->txns.journal);
    destroy(store);
    return status;
}

bool store_step(lastro_store *store, enum store_job job)
{
    return !store->pages.read_only && workers_step(&store->txns, job);
}
