#include "engine/copy/plan.h"

#include <inttypes.h>

#include "engine/copy/timeline.h"

/* ---- The backup ---- */

/* A file that is unreadable or foreign may stand where the newest backup should be. */
static lastro_status check_shelf(const struct shelf *shelf)
{
    lastro_status status = LASTRO_OK;
    shelf_each (one, shelf) {
        if (one->problem)
            return error_set(one->problem->status, "%s; move it away, or name a backup",
                             one->problem->message);
        if ((status = shelf_check_origin(shelf, one, NULL)) != LASTRO_OK)
            break;
    }
    return status;
}

/* The backup that is named, or else the newest of the timeline. */
static lastro_status find_anchor(struct plan *plan, const lastro_restore_options *options)
{
    const struct shelf *shelf = &plan->shelf;
    lastro_status status = options->backup ? LASTRO_OK : check_shelf(shelf);
    if (status != LASTRO_OK)
        return status;
    shelf_each (one, shelf)
        if ((!options->backup || strcmp(one->name, options->backup) == 0) &&
            (!options->identity || one->problem || cover_is_of(&one->cover, options->identity)))
            plan->backup = one;
    if (plan->backup)
        return plan->backup->problem ? error_restore(plan->backup->problem) : LASTRO_OK;
    return error_set(LASTRO_NOT_FOUND, "%s: has no backup%s%s%s%s", shelf->folder.path,
                     options->backup ? " named " : "", options->backup ? options->backup : "",
                     options->identity ? " of timeline " : "",
                     options->identity ? cover_identity_text(options->identity).text : "");
}

static bool is_on_the_way(const struct plan *plan, const struct shelved *one)
{
    return shelved_is_of(one, plan->trail.identity) && !trail_has_left(&plan->trail, &one->cover);
}

static bool is_early_enough(const struct cover *cover, const lastro_restore_options *options)
{
    if (options->until == LASTRO_UNTIL_COMMIT)
        return cover->mark.generation <= options->commit;
    return options->until != LASTRO_UNTIL_TIME || cover->time_ns <= options->time_ns;
}

static lastro_status refuse_too_early(const struct plan *plan, const struct cover *first)
{
    bool has_parent = false;
    shelf_each (one, &plan->shelf)
        has_parent |= shelved_is_of(one, first->parent);
    return error_set(LASTRO_NOT_FOUND,
                     "%s: the earliest that can be restored is commit %" PRIu64
                     ", backed up at %s%s%s",
                     plan->backup ? plan->shelf.folder.path : plan->stream.label,
                     first->mark.generation, cover_time_text(first->time_ns).text,
                     has_parent ? "; for the store before its restore, name timeline " : "",
                     has_parent ? cover_identity_text(first->parent).text : "");
}

static lastro_status choose_backup(struct plan *plan, const lastro_restore_options *options)
{
    const struct shelved *first = NULL;
    const struct shelved *chosen = NULL;
    shelf_each (one, &plan->shelf) {
        if (is_on_the_way(plan, one)) {
            first = first ? first : one;
            chosen = is_early_enough(&one->cover, options) ? one : chosen;
        }
    }
    if (!first)
        return error_set(LASTRO_NOT_FOUND,
                         "%s: the store was set back to before all of these backups; name one",
                         plan->shelf.folder.path);
    if (!chosen)
        return refuse_too_early(plan, &first->cover);
    plan->backup = chosen;
    plan->cover = chosen->cover;
    return LASTRO_OK;
}

static lastro_status open_backups(struct plan *plan, const struct plan_request *request)
{
    lastro_status status;
    if (request->folder) {
        status = shelf_open(&plan->shelf, request->folder, FOLDER_TO_READ, COVER_OF_BACKUP);
        if (status == LASTRO_OK && (status = find_anchor(plan, request->options)) == LASTRO_OK)
            plan->cover = plan->backup->cover;
        return status;
    }
    plan->stream = (struct file){request->fd, "the backup's stream"};
    status = cover_read(&plan->stream, COVER_OF_BACKUP, &plan->cover);
    if (status == LASTRO_OK && plan->cover.kind != LASTRO_BACKUP_FULL)
        return error_set(LASTRO_INVALID,
                         "%s: is not a full backup; save it in the folder of those that it needs, "
                         "and restore from that",
                         plan->stream.label);
    return status;
}

/* ---- The log ---- */

/* A visitor, and a second reading that looks into the surviving ring for it. */
struct arbiter {
    const struct plan *plan;
    struct history ring;
    struct mark taken; /* the ring's last record that has stood in for the archive's */
};

static lastro_status pass_by(void *arg, const struct history_record *record)
{
    (void)arg, (void)record;
    return LASTRO_OK;
}

/* The ring's record never counted if its session was over, or if the archive's has a sequel. */
static lastro_status check_taken(const struct arbiter *arbiter, uint64_t archived_stamp)
{
    struct mark taken = arbiter->taken;
    if (lineage_stamps_agree(taken.stamp, archived_stamp))
        return LASTRO_OK;
    struct trail trail = arbiter->plan->trail; /* the reading under way keeps its own `torn` */
    struct history sequel = {.next = taken.generation + 1,
                             .until = taken.generation + 1,
                             .stamp = archived_stamp,
                             .visit = pass_by};
    lastro_status status = trail_read(&trail, &sequel);
    if (status != LASTRO_OK ||
        (history_wants_more(&sequel) && !trail_has_passed_over(&trail, taken)))
        return status;
    return error_set(LASTRO_INVALID,
                     "%s: its commit %" PRIu64 " is of a history that the store has left; "
                     "restore without this log device",
                     device_facts(arbiter->plan->salvage.ring.device)->name, taken.generation);
}

/*
 * A record that is too large for the ring is archived before it commits, and stays there if a crash
 * or a failure comes between. Its number then goes to another, which perhaps only the ring has.
 */
static lastro_status arbitrate(void *arg, const struct history_record *record)
{
    struct arbiter *arbiter = arg;
    const struct salvage *salvage = &arbiter->plan->salvage;
    struct history *ring = &arbiter->ring;
    uint64_t generation = record->header.generation;
    if (salvage_could_have(salvage, record->bytes.size))
        return ring->visit(ring->arg, record);
    ring->next = ring->until = generation;
    ring->stamp = 0;
    lastro_status status = salvage_read(salvage, ring);
    if (status != LASTRO_OK)
        return status;
    if (ring->next > generation) {
        arbiter->taken = (struct mark){generation, ring->stamp};
        return check_taken(arbiter, record->header.stamp);
    }
    return ring->until < generation ? HISTORY_ENOUGH : ring->visit(ring->arg, record);
}

static lastro_status read_archive(struct plan *plan, struct history *history)
{
    if (!plan->salvage.ring.device)
        return trail_read(&plan->trail, history);
    struct arbiter arbiter = {plan, .ring = {.visit = history->visit, .arg = history->arg}};
    history->visit = arbitrate;
    history->arg = &arbiter;
    lastro_status status = trail_read(&plan->trail, history);
    if (arbiter.taken.stamp && arbiter.taken.generation + 1 == history->next)
        history->stamp = arbiter.taken.stamp;
    history->visit = arbiter.ring.visit;
    history->arg = arbiter.ring.arg;
    return status;
}

/* Only the visitor's failures are the result. The rest is the obstacle. */
static lastro_status read_log(struct plan *plan, struct history *history)
{
    history->next = plan->cover.mark.generation + 1;
    history->stamp = plan->cover.mark.stamp;
    lastro_status status = read_archive(plan, history);
    struct salvage *salvage = &plan->salvage;
    /* The ring may also have what the archive has lost, and the archive more after that. */
    for (uint64_t before = 0; status == LASTRO_OK && salvage->ring.device &&
                              history_wants_more(history) && history->next != before;) {
        struct error in_archive = history->obstacle;
        before = history->next;
        status = salvage_read(salvage, history);
        if (status == LASTRO_OK && history->next != before)
            status = read_archive(plan, history);
        else if (in_archive.status != LASTRO_OK)
            history->obstacle = in_archive;
        else if (history->obstacle.status == LASTRO_OK)
            history->obstacle = salvage->damage;
    }
    return status;
}

struct rehearsal {
    struct plan *plan;
    const lastro_restore_options *options;
    bool has_passed_the_time;
    uint64_t bytes;
};

/* Nothing is restored yet, but the caller must be able to stop so long a reading. */
static lastro_status go_on(struct rehearsal *rehearsal, uint64_t bytes)
{
    return plan_advance(rehearsal->options, &rehearsal->bytes, bytes, 0);
}

static lastro_status rehearse_record(void *arg, const struct history_record *record)
{
    struct rehearsal *rehearsal = arg;
    const lastro_restore_options *options = rehearsal->options;
    if (options->until == LASTRO_UNTIL_TIME && record->header.time_ns > options->time_ns) {
        rehearsal->has_passed_the_time = true;
        return HISTORY_ENOUGH;
    }
    rehearsal->plan->commit = record->header.generation;
    rehearsal->plan->time_ns = record->header.time_ns;
    return go_on(rehearsal, record->bytes.size);
}

/* The first backup that has commits which the plan has not reached. */
static const struct shelved *find_later(const struct plan *plan)
{
    shelf_each (one, &plan->shelf)
        if (is_on_the_way(plan, one) && one->cover.mark.generation > plan->commit &&
            one > plan->backup)
            return one;
    return NULL;
}

static lastro_status refuse_unreached(const struct plan *plan, const struct error *obstacle)
{
    const struct shelved *later = find_later(plan);
    if (obstacle->status != LASTRO_OK)
        error_restore(obstacle);
    else if (later)
        error_format("%s: no log leads on to the next backup, of commit %" PRIu64 " at %s",
                     plan->shelf.folder.path, later->cover.mark.generation,
                     cover_time_text(later->cover.time_ns).text);
    else
        error_format("%s: nothing there, or in the archive that was named, is so late",
                     plan->backup ? plan->shelf.folder.path : plan->stream.label);
    return error_set(obstacle->status != LASTRO_OK ? obstacle->status : LASTRO_NOT_FOUND,
                     "%s; commits %" PRIu64 " to %" PRIu64 " (%s) can be restored",
                     lastro_last_error(), plan->cover.mark.generation, plan->commit,
                     cover_time_text(plan->time_ns).text);
}

static bool lacks_log(const struct plan *plan)
{
    return plan->cover.archives && !plan->trail.count && !plan->salvage.ring.device;
}

static lastro_status rehearse_log(struct plan *plan, const lastro_restore_options *options)
{
    struct rehearsal rehearsal = {.plan = plan, .options = options};
    struct history history = {.until = UINT64_MAX, .visit = rehearse_record, .arg = &rehearsal};
    if (options->until == LASTRO_UNTIL_COMMIT)
        history.until = options->commit;
    plan->commit = plan->cover.mark.generation;
    plan->time_ns = plan->cover.time_ns;
    if (options->until == LASTRO_UNTIL_BACKUP)
        return LASTRO_OK;
    lastro_status status = read_log(plan, &history);
    plan->has_read_all = !rehearsal.has_passed_the_time && history_wants_more(&history);
    if (status != LASTRO_OK || rehearsal.has_passed_the_time)
        return status;
    /* The backup alone would pass for the state at that time. */
    if (options->until == LASTRO_UNTIL_TIME && options->time_ns > plan->time_ns &&
        !options->archive_path && lacks_log(plan))
        error_save(&history.obstacle,
                   error_literal(LASTRO_NOT_FOUND, "the store archived its log, but none of that "
                                                   "is with the backups; name the archive"));
    bool is_reached =
        options->until == LASTRO_UNTIL_COMMIT
            ? plan->commit == options->commit
            : history.obstacle.status == LASTRO_OK && (options->backup || !find_later(plan));
    return is_reached ? LASTRO_OK : refuse_unreached(plan, &history.obstacle);
}

/* ---- The whole ---- */

static lastro_status rehearse_page(void *arg, struct page_name name, const uint8_t *page)
{
    (void)name, (void)page;
    struct rehearsal *rehearsal = arg;
    rehearsal->plan->pages++;
    return go_on(rehearsal, BLOCK_BYTES);
}

/* What the operator may have overlooked. */
static void warn(const struct plan *plan, const struct plan_request *request)
{
    const struct cover *cover = &plan->cover;
    if (plan->has_read_all && lacks_log(plan))
        error_report(&request->reporter, LASTRO_WARNING,
                     "the store archived its log, but none of that was found; commits after the "
                     "backup need it");
    if (plan->has_read_all && plan->trail.torn && !request->log)
        error_report(&request->reporter, LASTRO_WARNING,
                     "%s: has no end, so the store was open; its very last commits may be only in "
                     "its log",
                     plan->trail.torn->name);
    const struct shelved *descendant = NULL;
    shelf_each (one, &plan->trail.shelf)
        if (memcmp(one->cover.parent, cover->identity, ROOT_IDENTITY_BYTES) == 0)
            descendant = one;
    if (descendant && !request->options->identity && !request->options->backup)
        error_report(&request->reporter, LASTRO_WARNING,
                     "the archive also has timeline %s, which was restored from this one; its "
                     "commits need a backup of its own",
                     cover_identity_text(descendant->cover.identity).text);
}

lastro_status plan_make(struct plan *plan, const struct plan_request *request)
{
    const lastro_restore_options *options = request->options;
    const char *archive = options->archive_path ? options->archive_path : request->folder;
    *plan = (struct plan){0};
    lastro_status status = open_backups(plan, request);
    if (status != LASTRO_OK)
        return status;
    memcpy(plan->trail.identity, plan->cover.identity, ROOT_IDENTITY_BYTES);
    if (archive && (status = trail_open(&plan->trail, archive, plan->cover.identity, NULL)))
        return status;
    if (request->folder && !options->backup && !options->identity &&
        (status = timeline_check_default(&plan->shelf, &plan->trail.shelf, plan->backup,
                                         request->reporter)))
        return status;
    if (request->folder && !options->backup)
        status = choose_backup(plan, options);
    else if (!is_early_enough(&plan->cover, options))
        status = refuse_too_early(plan, &plan->cover);
    if (status == LASTRO_OK && request->log)
        status = salvage_find(&plan->salvage, request->log, &plan->cover);
    if (status == LASTRO_OK)
        status = rehearse_log(plan, options);
    if (status == LASTRO_OK && plan->backup)
        status = plan_read_pages(plan, rehearse_page,
                                 &(struct rehearsal){.plan = plan, .options = options});
    if (status == LASTRO_OK)
        warn(plan, request);
    return status;
}

void plan_destroy(struct plan *plan)
{
    trail_close(&plan->trail);
    shelf_close(&plan->shelf);
}

lastro_status plan_read_pages(const struct plan *plan, chain_fn *visit, void *arg)
{
    return plan->backup ? chain_read(&plan->shelf, plan->backup, visit, arg)
                        : chain_read_one(&plan->stream, &plan->cover, visit, arg);
}

lastro_status plan_read_records(struct plan *plan, history_fn *visit, void *arg)
{
    struct history history = {.until = plan->commit, .visit = visit, .arg = arg};
    lastro_status status = read_log(plan, &history);
    if (status != LASTRO_OK || !history_wants_more(&history))
        return status;
    return history.obstacle.status != LASTRO_OK
               ? error_restore(&history.obstacle)
               : error_literal(LASTRO_CORRUPT, "the log has changed during the restore");
}

lastro_status plan_advance(const lastro_restore_options *options, uint64_t *count, uint64_t bytes,
                           uint64_t shown)
{
    uint64_t before = *count;
    *count += bytes;
    if (!options->progress || before / MIB == *count / MIB ||
        options->progress(options->arg, shown))
        return LASTRO_OK;
    return error_literal(LASTRO_STOPPED, "the restore was stopped");
}
