/* A mirror's membership while it is open. */
#include <errno.h>
#include <stdio.h>

#include "base/bytes.h"
#include "base/random.h"
#include "io/mirror_state.h"

static bool is_written(const struct mirror *mirror, unsigned index)
{
    const struct member *member = &mirror->members[index];
    return member->device && (mirror->label.entries[index].current || member->rebuilding);
}

static unsigned current_of(const struct mirror *mirror, bool for_log)
{
    unsigned members = 0;
    for (unsigned i = 0; i < MIRROR_MEMBERS; i++) {
        const struct label_entry *entry = &mirror->label.entries[i];
        if (entry->current && entry->for_log == for_log && mirror->members[i].device)
            members |= 1U << i;
    }
    return members;
}

bool mirror_can_spare(const struct mirror *mirror, unsigned members)
{
    return (current_of(mirror, false) & ~members) &&
           (!mirror->relies_on_log || (current_of(mirror, true) & ~members));
}

void mirror_publish(struct mirror *mirror)
{
    unsigned written[2] = {0};
    for (unsigned i = 0; i < MIRROR_MEMBERS; i++)
        written[mirror->label.entries[i].for_log] |= (unsigned)is_written(mirror, i) << i;
    for (unsigned for_log = 0; for_log < 2; for_log++) {
        mirror->faces[for_log]->copies = written[for_log];
        mirror->faces[for_log]->current = current_of(mirror, for_log);
    }
}

/* ---- Recording ---- */

void mirror_put_out(struct mirror *mirror, unsigned index)
{
    struct label_entry *entry = &mirror->label.entries[index];
    if (entry->current)
        entry->since = mirror->durable_generation;
    mirror->members[index].rebuild_failed = mirror->members[index].rebuilding;
    entry->current = mirror->members[index].rebuilding = false;
    error_report(&mirror->reporter, LASTRO_ERROR, "%s; member %u is out until it is attached again",
                 lastro_last_error(), index + 1);
}

/* Those who are not current come first: a new member has its label before any other names it. */
static lastro_status write_labels(struct mirror *mirror, bool *again)
{
    struct label *label = &mirror->label;
    unsigned got = 0;
    lastro_status status = LASTRO_OK;
    label_advance(label);
    for (unsigned turn = 0; turn < 2 * MIRROR_MEMBERS && status == LASTRO_OK; turn++) {
        unsigned index = turn % MIRROR_MEMBERS;
        if (!is_written(mirror, index) || label->entries[index].current != turn / MIRROR_MEMBERS)
            continue;
        label->self = label->entries[index].id;
        label->pair = mirror->members[index].label_pair ^= 1;
        struct flushes *flushes = &mirror->faces[label->entries[index].for_log]->flushes;
        struct flush flush;
        flushes_begin(flushes, &flush);
        status = label_write(mirror->members[index].control, label, mirror->block);
        if (status == LASTRO_OK)
            got |= 1U << index;
        else if ((*again = mirror_can_spare(mirror, 1U << index)))
            mirror_put_out(mirror, index);
        flushes_end(flushes, &flush, status != LASTRO_OK && !*again);
    }
    mirror_each (index, got) {
        label->entries[index].epoch = label->epoch;
        label->entries[index].stamp = label_stamp(label);
    }
    return status;
}

lastro_status mirror_record(struct mirror *mirror, bool twice)
{
    if (mirror->failed)
        return error_set(LASTRO_IO, "%s: cannot record its members; reopen the store",
                         mirror->faces[0]->name);
    for (unsigned done = 0; done < 1U + twice;) {
        bool again = false;
        lastro_status status = write_labels(mirror, &again);
        if (status != LASTRO_OK && !again) {
            mirror->failed = true;
            return status;
        }
        done = status == LASTRO_OK ? done + 1 : 0;
    }
    mirror_publish(mirror);
    return LASTRO_OK;
}

lastro_status mirror_check_label(struct mirror *mirror, unsigned index, unsigned *damaged_slots)
{
    struct label label;
    pthread_mutex_lock(&mirror->mutex);
    lastro_status status = label_read(mirror->members[index].device, &label, damaged_slots);
    pthread_mutex_unlock(&mirror->mutex);
    return status;
}

lastro_status mirror_refresh(struct mirror *mirror)
{
    pthread_mutex_lock(&mirror->mutex);
    lastro_status status = mirror_record(mirror, true);
    pthread_mutex_unlock(&mirror->mutex);
    return status;
}

bool mirror_expel(struct mirror *mirror, unsigned members, int error, uint64_t since)
{
    pthread_mutex_lock(&mirror->mutex);
    bool spared = !mirror->failed && mirror_can_spare(mirror, members);
    bool changed = false;
    mirror_each (index, spared ? members : 0) {
        if (is_written(mirror, index)) {
            const struct device *device = mirror->members[index].device;
            /* Linux takes a drive that was pulled for one of no size. */
            device_error(device, "write",
                         error == ENOSPC && !device->facts.is_file ? ENODEV : error);
            mirror_put_out(mirror, index);
            changed = true;
        }
        /* A failed flush may have cost it writes that a later checkpoint took for durable. */
        struct label_entry *entry = &mirror->label.entries[index];
        changed |= entry->since > since;
        entry->since = min_u64(entry->since, since);
    }
    if (changed)
        spared = mirror_record(mirror, false) == LASTRO_OK;
    pthread_mutex_unlock(&mirror->mutex);
    return spared;
}

void mirror_note_damage(struct mirror *mirror, unsigned index)
{
    mirror_expel(mirror, 1U << index, EIO, 0);
}

/* ---- Asking and telling ---- */

struct device *mirror_data(struct mirror *mirror)
{
    return mirror->faces[0];
}

struct device *mirror_log(struct mirror *mirror)
{
    return mirror->faces[1];
}

const uint8_t *mirror_identity(const struct mirror *mirror)
{
    return mirror->label.identity;
}

struct device *mirror_member(struct mirror *mirror, unsigned index)
{
    return mirror->members[index].device;
}

bool mirror_describe(struct mirror *mirror, unsigned index, lastro_member *member)
{
    if (index >= MIRROR_MEMBERS)
        return false;
    pthread_mutex_lock(&mirror->mutex);
    const struct label_entry *entry = &mirror->label.entries[index];
    const struct member *own = &mirror->members[index];
    *member = (lastro_member){
        .number = index + 1,
        .state = !is_written(mirror, index) ? LASTRO_MEMBER_OUT
                 : own->rebuilding          ? LASTRO_MEMBER_REBUILDING
                                            : LASTRO_MEMBER_CURRENT,
        .for_log = entry->for_log,
        .repaired_blocks = own->repaired_blocks,
        .rebuilt_blocks = own->rebuilt_blocks,
    };
    memcpy(member->path, own->path, sizeof member->path);
    bool exists = entry->id;
    pthread_mutex_unlock(&mirror->mutex);
    return exists;
}

bool mirror_is_distrusted(struct mirror *mirror, unsigned index)
{
    pthread_mutex_lock(&mirror->mutex);
    bool distrusted = mirror->members[index].distrusted;
    pthread_mutex_unlock(&mirror->mutex);
    return distrusted;
}

bool mirror_has_failed(const struct mirror *mirror)
{
    return mirror->failed;
}

bool mirror_rely_on_log(struct mirror *mirror)
{
    pthread_mutex_lock(&mirror->mutex);
    bool has_log = mirror->relies_on_log = current_of(mirror, true);
    pthread_mutex_unlock(&mirror->mutex);
    return has_log;
}

void mirror_release_log(struct mirror *mirror)
{
    pthread_mutex_lock(&mirror->mutex);
    mirror->relies_on_log = false;
    pthread_mutex_unlock(&mirror->mutex);
}

void mirror_note_durable(struct mirror *mirror, uint64_t generation)
{
    mirror->durable_generation = generation;
}

void mirror_note_mended(struct mirror *mirror, unsigned index)
{
    pthread_mutex_lock(&mirror->mutex);
    struct member *member = &mirror->members[index];
    ++*(member->rebuilding ? &member->rebuilt_blocks : &member->repaired_blocks);
    pthread_mutex_unlock(&mirror->mutex);
}

/* ---- Coming and going ---- */

void mirror_seat(struct member *member, struct device *device, struct channel *control)
{
    member->device = device;
    member->control = control;
    snprintf(member->path, sizeof member->path, "%s", device->name);
}

/* With the mutex held. */
static lastro_status enrol(struct mirror *mirror, unsigned index, bool for_log, bool returning)
{
    struct label_entry *entry = &mirror->label.entries[index];
    if (!returning)
        *entry = (struct label_entry){.id = random_unique(), .for_log = for_log};
    mirror_begin_rebuild(mirror, index);
    mirror->attaches++;
    return mirror_record(mirror, true);
}

static lastro_status find_vacancy(struct mirror *mirror, int *index)
{
    pthread_mutex_lock(&mirror->mutex);
    *index = label_find(&mirror->label, 0);
    pthread_mutex_unlock(&mirror->mutex);
    return *index >= 0 ? LASTRO_OK
                       : error_literal(LASTRO_INVALID, "there are too many members; detach one");
}

lastro_status mirror_attach(struct mirror *mirror, struct device *device, bool for_log,
                            bool returning, int *index)
{
    struct channel *control = NULL;
    lastro_status status = *index < 0 ? find_vacancy(mirror, index) : LASTRO_OK;
    if (status == LASTRO_OK)
        status = channel_open(device, &(struct channel_options){.depth = 2}, &control);
    if (status == LASTRO_OK)
        status = backend_mirror_connect(mirror, (unsigned)*index, for_log, device);
    if (status != LASTRO_OK) {
        channel_close(control);
        return status;
    }

    struct member *member = &mirror->members[*index];
    pthread_mutex_lock(&mirror->mutex);
    /* The store may have grown since the caller made room. */
    status = mirror_fit(device, device_bytes(mirror->faces[for_log]) / BLOCK_BYTES);
    if (status == LASTRO_OK) {
        mirror_seat(member, device, control);
        if ((status = enrol(mirror, (unsigned)*index, for_log, returning)) != LASTRO_OK)
            *member = (struct member){0};
    }
    pthread_mutex_unlock(&mirror->mutex);
    if (status != LASTRO_OK) {
        backend_mirror_disconnect(mirror, (unsigned)*index);
        channel_close(control);
    }
    return status;
}

/* For a member that is no longer written. */
static struct device *unseat(struct mirror *mirror, unsigned index)
{
    struct member *member = &mirror->members[index];
    backend_mirror_disconnect(mirror, index);
    pthread_mutex_lock(&mirror->mutex);
    struct device *device = member->device;
    channel_close(member->control);
    member->control = NULL;
    member->device = NULL;
    pthread_mutex_unlock(&mirror->mutex);
    return device;
}

static lastro_status strike_out(struct mirror *mirror, unsigned index, bool must_be_current)
{
    struct label_entry *entry = &mirror->label.entries[index];
    const char *path = mirror->members[index].path;
    if (must_be_current && !entry->current)
        return error_set(LASTRO_INVALID, "member %u is not current", index + 1);
    if (!mirror_can_spare(mirror, 1U << index) && entry->for_log)
        return error_set(LASTRO_INVALID,
                         "%s: holds the only copy of the log; attach another, or open the store "
                         "in shadow mode to detach it",
                         path);
    if (!mirror_can_spare(mirror, 1U << index))
        return error_set(LASTRO_INVALID, "%s: holds the only current copy of the data", path);
    *entry = (struct label_entry){0};
    mirror->members[index].rebuilding = false;
    return mirror_record(mirror, false);
}

lastro_status mirror_detach(struct mirror *mirror, unsigned index, bool must_be_current,
                            struct device **device)
{
    pthread_mutex_lock(&mirror->mutex);
    lastro_status status = strike_out(mirror, index, must_be_current);
    pthread_mutex_unlock(&mirror->mutex);
    if (status != LASTRO_OK)
        return status;
    *device = unseat(mirror, index);
    pthread_mutex_lock(&mirror->mutex);
    mirror->members[index] = (struct member){0};
    pthread_mutex_unlock(&mirror->mutex);
    return LASTRO_OK;
}

void mirror_release_failed(struct mirror *mirror)
{
    for (unsigned index = 0; index < MIRROR_MEMBERS; index++) {
        pthread_mutex_lock(&mirror->mutex);
        bool is_out =
            mirror->members[index].device && !is_written(mirror, index) && !mirror->failed;
        pthread_mutex_unlock(&mirror->mutex);
        if (is_out)
            device_close(unseat(mirror, index));
    }
}
