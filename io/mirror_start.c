/* Starting an assembled mirror for writing: who is out, who is rebuilt, and the first labels. */
#include "base/bytes.h"
#include "io/mirror_state.h"

/* Decides what becomes of one member in a store that is opened for writing. */
static lastro_status start_member(struct mirror *mirror, unsigned index, uint64_t generation)
{
    struct label_entry *entry = &mirror->label.entries[index];
    struct member *member = &mirror->members[index];
    /* A later root that this member may have got before a crash is not part of this history. */
    entry->since = entry->current ? generation : min_u64(entry->since, generation);
    /* But for a crash it has this very label, and may stay away for longer than the history. */
    if (entry->current && !member->device) {
        entry->stamp = label_stamp(&mirror->label);
        entry->reach = mirror->label.sequence + 1;
    }
    entry->current &= member->device != NULL;
    if (!member->device)
        return LASTRO_OK;
    lastro_status status =
        channel_open(member->device, &(struct channel_options){.depth = 2}, &member->control);
    if (status != LASTRO_OK)
        return status;

    /* A log member that was cut short is made whole too: recovery has seen all that it needs. */
    status = mirror_fit(member->device, device_bytes(mirror->faces[entry->for_log]) / BLOCK_BYTES);
    if (status != LASTRO_OK && !mirror_can_spare(mirror, 1U << index))
        return status;
    if (status != LASTRO_OK) {
        mirror_put_out(mirror, index);
    } else if (!entry->current) {
        mirror_begin_rebuild(mirror, index);
        error_report(&mirror->reporter, LASTRO_NOTICE, "%s: is behind %s; it is being rebuilt",
                     member->path, entry->for_log ? "the log" : "the store");
    }
    return LASTRO_OK;
}

/*
 * A killed process may have left a label in the drive's cache. The next one tells the others that
 * this member has it, and the member would pass for an old copy if it were then lost.
 */
static lastro_status secure_labels(struct mirror *mirror)
{
    unsigned failed = 0;
    int error = 0;
    for (unsigned index = 0; index < MIRROR_MEMBERS; index++) {
        struct channel *control = mirror->members[index].control;
        struct io_request flush = {.op = IO_FLUSH};
        if (control && channel_run(control, &flush, 1) != LASTRO_OK) {
            failed |= 1U << index;
            error = flush.error;
        }
    }
    return !failed || mirror_expel(mirror, failed, error, mirror->durable_generation) ? LASTRO_OK
                                                                                      : LASTRO_IO;
}

void mirror_note_outer_log(struct mirror *mirror, uint64_t lsn)
{
    for (unsigned index = 0; index < MIRROR_MEMBERS; index++) {
        struct label_entry *entry = &mirror->label.entries[index];
        if (entry->id && !entry->for_log)
            entry->first_lsn = lsn;
    }
}

/*
 * The label is recorded twice. A member that lacks the last may have been cut off by a crash, but
 * one that lacks both has missed writes.
 */
lastro_status mirror_start(struct mirror *mirror, uint64_t generation, uint64_t sequence)
{
    mirror->label.sequence = max_u64(mirror->label.sequence, sequence);
    mirror->durable_generation = generation;
    lastro_status status = LASTRO_OK;
    for (unsigned index = 0; index < MIRROR_MEMBERS && status == LASTRO_OK; index++)
        if (mirror->label.entries[index].id)
            status = start_member(mirror, index, generation);
    if (status == LASTRO_OK)
        status = secure_labels(mirror);
    return status == LASTRO_OK ? mirror_refresh(mirror) : status;
}
