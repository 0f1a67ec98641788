#include "engine/startup.h"

#include "base/memory.h"
#include "engine/control/service.h"

/* Damage that keeps the store from its latest commits is passed over only in a salvage. */
static lastro_status tolerate(const lastro_store *store, lastro_status status)
{
    if (status != LASTRO_CORRUPT && status != LASTRO_IO && status != LASTRO_NOT_FOUND)
        return status;
    if (store->failure.happened)
        return status;
    if (!(store->options.flags & LASTRO_SALVAGE))
        return error_set(status,
                         "%s; to read what comes before, open the store read-only to salvage it",
                         lastro_last_error());
    error_report(&store->failure.reporter, LASTRO_ERROR, "%s; later commits are left out",
                 lastro_last_error());
    return LASTRO_OK;
}

/* A file may have grown past its root's capacity, for commits that are in the log. */
static void set_size(lastro_store *store)
{
    struct mirror *mirror = store->pages.mirror;
    bool takes_all = store->root.incarnation || !device_facts(store->pages.device)->is_file;
    uint64_t blocks = store->root.grows && takes_all ? UINT64_MAX : 0;
    mirror_each (index, device_current_copies(store->pages.device))
        blocks = min_u64(blocks, device_bytes(mirror_member(mirror, index)) / BLOCK_BYTES);
    mirror_set_size(mirror, max_u64(blocks, store->root.capacity_blocks),
                    store->root.outer_log_blocks);
}

static lastro_status start_mirror(lastro_store *store)
{
    const struct root *root = &store->root;
    /* Not the log's end: after an open in shadow mode, the log goes on from the root's LSN. */
    if (root->log_is_outer)
        mirror_note_outer_log(store->pages.mirror, root->lsn);
    return mirror_start(store->pages.mirror, root->generation, root->sequence);
}

static lastro_status secure_root(lastro_store *store)
{
    struct channel *channel;
    lastro_status status =
        channel_open(store->pages.device, &(struct channel_options){.depth = 2}, &channel);
    if (status != LASTRO_OK)
        return status;
    uint8_t *block = memory_map(BLOCK_BYTES);
    status = block ? root_write(channel, &store->root, block) : error_no_memory();
    memory_unmap(block, BLOCK_BYTES);
    channel_close(channel);
    return status;
}

/* A store that archives stops only if it is told to. */
static lastro_status open_archive(lastro_store *store, const char *path)
{
    const char *name = device_facts(store->pages.device)->name;
    bool writes = !store->pages.read_only;
    if (writes && path && store->mode != LASTRO_WAL)
        return error_set(LASTRO_INVALID,
                         "%s: is in shadow mode, which has no log to archive; use WAL mode", name);
    if (writes && !path && store->root.archives && !(store->options.flags & LASTRO_STOP_ARCHIVING))
        return error_set(LASTRO_INVALID,
                         "%s: archives its log; name the archive, or tell it to stop archiving",
                         name);
    return path ? archive_open(&store->archive, path, &store->pages, &store->root) : LASTRO_OK;
}

static lastro_status start_writing(lastro_store *store)
{
    struct txns *txns = &store->txns;
    uint64_t applied = pages_applied(&store->pages);
    struct root next = store->root;
    next.is_standby = txns->is_standby;
    if (!next.is_standby)
        lineage_begin_session(&next.lineage, applied);
    txns->journal.standby_timeout_ms = store->options.standby_timeout_ms;
    next.is_restoring = false;
    next.archives = store->archive.path;
    if (!store->root.archives)
        next.archives_after = applied;
    if (next.archives)
        archive_start(&store->archive, &txns->journal, store->recovery.log.end);
    lastro_status status =
        journal_start(&txns->journal, &store->pages, &next, store->mode, store->recovery.log.end);
    if (status == LASTRO_OK)
        status = pipeline_init(&txns->pipeline, &txns->journal, &txns->validation, &txns->inventory,
                               &txns->guards);
    /* A client that has gone must not keep its place from the link that would end its wait. */
    txns->journal.quorum.is_abandoned = service_is_abandoned;
    if (status == LASTRO_OK && !next.is_standby)
        quorum_take_office(&txns->journal.quorum, store->sync_standbys);
    if (store->options.flags & LASTRO_DISCARD)
        store->workers.discard.pages = &store->pages;
    return status == LASTRO_OK && !txns->stepped ? workers_start(&store->workers) : status;
}

static lastro_status take_role(lastro_store *store, const char *archive_path)
{
    const char *name = device_facts(store->pages.device)->name;
    bool is_standby = store->root.is_standby || (store->options.flags & STORE_DEMOTE);
    store->txns.is_standby = is_standby;
    if (store->pages.read_only)
        return LASTRO_OK;
    if (is_standby && (store->mode != LASTRO_WAL || archive_path))
        return error_set(LASTRO_INVALID,
                         "%s: is a standby, which stays in WAL mode and has no archive", name);
    if (store->sync_standbys && store->mode != LASTRO_WAL)
        return error_set(LASTRO_INVALID, "%s: is in shadow mode; a standby needs WAL mode", name);
    return LASTRO_OK;
}

lastro_status startup_run(lastro_store *store, const char *archive_path,
                          const struct store_filling *filling)
{
    struct pages *pages = &store->pages;
    struct recovery *recovery = &store->recovery;
    pages->device = mirror_data(pages->mirror);
    if (store->root.is_restoring && !filling)
        return error_set(LASTRO_NOT_A_STORE,
                         "%s: its restore was cut short; restore it again, or seed it again",
                         device_facts(pages->device)->name);
    bool keeps_mode = pages->read_only || store->options.mode == LASTRO_MODE_KEEP;
    store->mode = keeps_mode ? store->root.mode : store->options.mode;
    set_size(store);
    lastro_status status = take_role(store, archive_path);
    if (status == LASTRO_OK)
        status = open_archive(store, archive_path);
    if (status == LASTRO_OK)
        status = tolerate(store, recovery_find_log(recovery, pages->mirror, &store->root));
    if (status == LASTRO_OK && !pages->read_only)
        status = start_mirror(store);
    if (status == LASTRO_OK && !pages->read_only)
        status = secure_root(store);
    if (status == LASTRO_OK && !pages->read_only && archive_path && store->root.archives)
        status = archive_recover(&store->archive, &store->root, recovery->log.end);
    if (status == LASTRO_OK && filling)
        status = filling->add_pages(filling->arg, pages->mirror, &store->root);
    if (status == LASTRO_OK)
        status = pages_open(pages, &store->root, &store->options);
    if (status == LASTRO_OK && filling && filling->add_records)
        status = filling->add_records(filling->arg, pages);
    if (status == LASTRO_OK && store->root.incarnation)
        status = tolerate(store, recovery_run(recovery, pages, &store->root));
    /* What is unfinished in a standby is its primary's business, so readers must always look. */
    if (status == LASTRO_OK && store->txns.is_standby)
        inventory_open(&store->txns.inventory, 0);
    else if (status == LASTRO_OK)
        status = recovery_start_undo(recovery, &store->txns.doubts);
    return status == LASTRO_OK && !pages->read_only ? start_writing(store) : status;
}
