#include "engine/copy/feed.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/copy/trail.h"
#include "engine/txn/catalog.h"
#include "engine/txn/recovery.h"

enum { FIRST_LOOK_BACK = 1024 };

/* What has been seen of an immediate transaction. */
struct run {
    int64_t rows;   /* in the inventory, less those that it had when it was first seen */
    int64_t fewest; /* of those, before any of its records */
    uint64_t first; /* the last record before which it had so few */
    uint64_t lsn;
};

struct lastro_feed {
    struct feed_source source;
    struct namebook book;
    struct sorted runs; /* by transaction */
    struct history history;

    /* During a call. */
    lastro_feed_fn *visit;
    void *arg;
    bool visit_is_pending;
};

/* ---- Records ---- */

static lastro_status read_ring(const struct feed_source *source, struct history *history)
{
    struct pages *pages = source->txns->pages;
    struct ring ring = journal_ring(pages->mirror, source->root);
    struct journal *journal = &source->txns->journal;
    if (pages->read_only && !device_current_copies(ring.device))
        return LASTRO_OK;
    struct root root = pages->read_only ? *source->root : journal_copy_root(journal);
    uint64_t end = pages->read_only ? source->log_end : journal_position(journal);
    return history_read_ring(history, &ring, end, pages->device, &root.lineage);
}

/* If it cannot be brought up to date, the ring has the rest. */
static lastro_status read_archive(const struct feed_source *source, struct history *history)
{
    if (!source->txns->pages->read_only)
        journal_keep(&source->txns->journal, history->until);
    struct trail trail;
    lastro_status status =
        trail_open(&trail, source->archive->path, source->root->identity, &source->root->lineage);
    if (status == LASTRO_OK)
        status = trail_read(&trail, history);
    trail_close(&trail);
    return status;
}

lastro_status feed_read_records(const struct feed_source *source, struct history *history)
{
    for (uint64_t before = 0; history_wants_more(history) && history->next != before;) {
        before = history->next;
        lastro_status status = read_ring(source, history);
        if (status == LASTRO_OK && history_wants_more(history) && source->archive->path)
            status = read_archive(source, history);
        if (status != LASTRO_OK)
            return status;
    }
    if (!history_wants_more(history))
        return LASTRO_OK;
    if (history->obstacle.status != LASTRO_OK)
        return error_restore(&history->obstacle);
    return error_set(LASTRO_NOT_FOUND, "commit %" PRIu64 " is in neither the log nor an archive",
                     history->next);
}

/* ---- Changes ---- */

/* False if it is none of the caller's business. */
static bool describe_naming(const struct change *change, lastro_change *shown)
{
    struct catalog_entry entry = {0};
    if (change->kind == CHANGE_PUT && catalog_load_entry(change->key, change->value, &entry))
        return false;
    *shown = (lastro_change){.action = entry.object ? LASTRO_ACTION_NAME : LASTRO_ACTION_UNNAME,
                             .kind = entry.kind,
                             .object = entry.object,
                             .key = change->key};
    return change->key.size && (change->kind == CHANGE_PUT || change->kind == CHANGE_DELETE);
}

static bool describe(const struct change *change, lastro_change *shown)
{
    if (change->object == CATALOG_OBJECT)
        return describe_naming(change, shown);
    *shown = (lastro_change){.object = change->object, .key = change->key};
    switch (change->kind) {
    case CHANGE_PUT:
        shown->action = LASTRO_ACTION_PUT;
        shown->value = change->value;
        break;
    case CHANGE_DELETE:
        shown->action = LASTRO_ACTION_DELETE;
        break;
    case CHANGE_DELETE_RANGE:
    case CHANGE_DELETE_TAIL:
        shown->action = LASTRO_ACTION_DELETE_RANGE;
        shown->end_key = change->value;
        break;
    case CHANGE_WRITE:
        shown->action = LASTRO_ACTION_WRITE;
        shown->offset = change->first;
        shown->value = change->value;
        break;
    case CHANGE_DISCARD:
        shown->action = LASTRO_ACTION_DISCARD;
        shown->offset = change->first * BLOCK_BYTES;
        shown->bytes = (change->second - change->first) * BLOCK_BYTES;
        break;
    case CHANGE_RESIZE:
    case CHANGE_CREATE:
        shown->action = change->kind == CHANGE_RESIZE ? LASTRO_ACTION_RESIZE : LASTRO_ACTION_CREATE;
        shown->kind = (lastro_kind)change->second;
        shown->bytes = change->first;
        break;
    case CHANGE_SNAPSHOT:
        shown->action = LASTRO_ACTION_SNAPSHOT;
        shown->kind = LASTRO_VOLUME;
        shown->bytes = change->first;
        shown->origin = change->second;
        break;
    case CHANGE_DROP:
    case CHANGE_DROP_SNAPSHOT:
        shown->action = change->first ? 0 : LASTRO_ACTION_DROP;
        break;
    case CHANGE_TOUCH:
        break;
    }
    return shown->action && !catalog_is_internal(change->object);
}

struct showing {
    lastro_feed *feed;
    const struct record *commit;
};

static lastro_status show(const struct showing *showing, const lastro_change *change)
{
    lastro_feed *feed = showing->feed;
    lastro_status status =
        feed->visit(feed->arg, showing->commit->generation, showing->commit->time_ns, change);
    /* To the readers below, that status would mean something else. */
    feed->visit_is_pending = status == LASTRO_PENDING;
    return feed->visit_is_pending ? LASTRO_INVALID : status;
}

/* Its names come first, so that an object that it creates has one. */
static lastro_status show_record(void *arg, const struct history_record *record)
{
    const struct showing *showing = arg;
    struct namebook *book = &showing->feed->book;
    if (record->header.txn != showing->commit->txn)
        return LASTRO_OK;
    lastro_status status = LASTRO_OK;
    for (int pass = 0; pass < 2; pass++) {
        struct change change;
        lastro_change shown;
        for (lastro_bytes rest = record->changes;
             status == LASTRO_OK && rest.size > 0 && record_load_change(&rest, &change);) {
            if (!describe(&change, &shown))
                continue;
            shown.size = sizeof shown;
            shown.name = namebook_find(book, shown.object);
            if (pass == 1)
                status = show(showing, &shown);
            else if (shown.action == LASTRO_ACTION_NAME)
                status = namebook_note(book, shown.object, shown.key);
        }
    }
    return status;
}

/* ---- Immediate transactions ---- */

static void follow(struct run *run, const struct history_record *record, uint64_t lsn)
{
    if (run->rows <= run->fewest)
        *run = (struct run){run->rows, run->rows, record->header.generation, lsn};
    struct change change;
    for (lastro_bytes rest = record->changes; rest.size > 0 && record_load_change(&rest, &change);)
        if (change.object == INVENTORY_OBJECT)
            run->rows += (change.kind == CHANGE_PUT) - (change.kind == CHANGE_DELETE);
}

struct search {
    uint64_t txn;
    struct run run;
};

static lastro_status search_record(void *arg, const struct history_record *record)
{
    struct search *search = arg;
    if (record->header.txn == search->txn)
        follow(&search->run, record, 0);
    return LASTRO_OK;
}

/*
 * For one that began before the feed did. A look that goes back further than the records do says
 * nothing, so it is halved again.
 */
static lastro_status look_back(lastro_feed *feed, const struct record *commit, struct run *run)
{
    uint64_t too_near = 0;
    uint64_t too_far = commit->generation;
    lastro_status status = LASTRO_CORRUPT;
    error_format("the start of commit %" PRIu64 " is not in the log", commit->generation);
    while (too_far - too_near > 1) {
        uint64_t distance =
            min_u64(max_u64(2 * too_near, FIRST_LOOK_BACK), too_near + (too_far - too_near) / 2);
        struct search search = {.txn = commit->txn};
        struct history history = {.next = commit->generation - distance,
                                  .until = commit->generation,
                                  .visit = search_record,
                                  .arg = &search};
        lastro_status outcome = feed_read_records(&feed->source, &history);
        *run = search.run;
        if (outcome == LASTRO_OK ? run->rows == run->fewest : outcome != LASTRO_NOT_FOUND)
            return outcome;
        status = outcome == LASTRO_OK ? status : outcome;
        *(outcome == LASTRO_OK ? &too_near : &too_far) = distance;
    }
    return status;
}

static lastro_status show_commit(lastro_feed *feed, const struct history_record *record,
                                 struct run run)
{
    struct showing showing = {feed, &record->header};
    lastro_status status =
        run.rows == run.fewest ? LASTRO_OK : look_back(feed, &record->header, &run);
    if (status == LASTRO_OK && record->header.txn) {
        struct history chunks = {.next = run.first,
                                 .until = record->header.generation - 1,
                                 .lsn = run.lsn,
                                 .visit = show_record,
                                 .arg = &showing};
        status = feed_read_records(&feed->source, &chunks);
    }
    if (status == LASTRO_OK)
        status = show_record(&showing, record);
    return status == LASTRO_OK ? show(&showing, NULL) : status;
}

/* It changes what the feed knows only if it succeeds, since otherwise it comes again. */
static lastro_status take_record(void *arg, const struct history_record *record)
{
    lastro_feed *feed = arg;
    uint64_t txn = record->header.txn;
    struct sorted_node *node = txn ? sorted_from(&feed->runs, txn, (lastro_bytes){0}) : NULL;
    struct run run = node ? *(struct run *)node->payload : (struct run){0};
    if (txn)
        follow(&run, record, feed->history.lsn);
    bool commits = record->header.type == RECORD_COMMIT;
    lastro_status status = commits ? show_commit(feed, record, run) : LASTRO_OK;
    if (status != LASTRO_OK || !txn)
        return status;

    if (commits || run.rows <= run.fewest) {
        if (node)
            sorted_remove(&feed->runs, node);
        return LASTRO_OK;
    }
    if (!node) {
        if (!(node = sorted_make(&feed->runs, txn, (lastro_bytes){0}, sizeof run)))
            return error_no_memory();
        sorted_link(&feed->runs, node);
    }
    *(struct run *)node->payload = run;
    return LASTRO_OK;
}

/* ---- The calls ---- */

static uint64_t last_secure(const struct txns *txns)
{
    return txns->pages->read_only ? pages_applied(txns->pages) : txns->journal.quorum.secure;
}

lastro_status feed_open(struct feed_source source, uint64_t after, lastro_feed **out)
{
    uint64_t last = pages_applied(source.txns->pages);
    if (source.root->mode != LASTRO_WAL)
        return error_literal(LASTRO_INVALID, "a feed needs the log, and so WAL mode");
    if (after > last)
        return error_set(LASTRO_INVALID, "there is no commit %" PRIu64 " yet: the last is %" PRIu64,
                         after, last);
    lastro_feed *feed = calloc(1, sizeof *feed);
    if (!feed)
        return error_no_memory();
    ++*source.open_feeds;
    feed->source = source;
    feed->history = (struct history){.next = after + 1, .visit = take_record, .arg = feed};
    lastro_status status = namebook_load(&feed->book, source.txns);
    if (status == LASTRO_OK)
        *out = feed;
    else
        lastro_feed_close(feed);
    return status;
}

lastro_status lastro_feed_read(lastro_feed *feed, lastro_feed_fn *visit, void *arg)
{
    if (!feed || !visit)
        return error_literal(LASTRO_INVALID, "the feed, or the function to visit with, is NULL");
    if (feed->visit)
        return error_literal(LASTRO_INVALID, "the feed is being read already");
    feed->visit = visit;
    feed->arg = arg;
    feed->visit_is_pending = false;
    feed->history.until = last_secure(feed->source.txns);
    lastro_status status = feed_read_records(&feed->source, &feed->history);
    feed->visit = NULL;
    return feed->visit_is_pending ? LASTRO_PENDING : status;
}

uint64_t lastro_feed_position(const lastro_feed *feed)
{
    return feed ? feed->history.next - 1 : 0;
}

void lastro_feed_close(lastro_feed *feed)
{
    if (!feed)
        return;
    --*feed->source.open_feeds;
    sorted_clear(&feed->book.names);
    sorted_clear(&feed->runs);
    free(feed);
}
