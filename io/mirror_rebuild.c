/* The state of the members that are being rebuilt. The copying is the engine's. */
#include "base/bytes.h"
#include "io/mirror_state.h"

void mirror_begin_rebuild(struct mirror *mirror, unsigned index)
{
    struct member *member = &mirror->members[index];
    member->rebuilding = true;
    member->rebuild_failed = false;
    member->lost_blocks = 0;
    mirror->label.entries[index].reach = 0; /* it gets new roots from here on */
}

struct mirror_rebuild mirror_rebuilding(struct mirror *mirror)
{
    pthread_mutex_lock(&mirror->mutex);
    struct mirror_rebuild rebuild = {.since = UINT64_MAX, .attaches = mirror->attaches};
    for (unsigned index = 0; index < MIRROR_MEMBERS; index++) {
        const struct label_entry *entry = &mirror->label.entries[index];
        rebuild.members |= (unsigned)mirror->members[index].rebuilding << index;
        if (mirror->members[index].rebuilding && !entry->for_log)
            rebuild.since = min_u64(rebuild.since, entry->since);
    }
    pthread_mutex_unlock(&mirror->mutex);
    return rebuild;
}

lastro_status mirror_admit(struct mirror *mirror, const struct mirror_rebuild *rebuild,
                           uint64_t lost, uint64_t first_lsn)
{
    pthread_mutex_lock(&mirror->mutex);
    unsigned admitted = 0;
    mirror_each (index, rebuild->attaches == mirror->attaches ? rebuild->members : 0) {
        if (mirror->members[index].rebuilding) {
            mirror->members[index].rebuilding = false;
            mirror->members[index].distrusted = false;
            mirror->label.entries[index].current = true;
            mirror->label.entries[index].first_lsn = first_lsn;
            mirror->members[index].lost_blocks = mirror->label.entries[index].for_log ? 0 : lost;
            admitted |= 1U << index;
        }
    }
    lastro_status status = admitted ? mirror_record(mirror, false) : LASTRO_OK;
    mirror_each (index, status == LASTRO_OK ? admitted : 0)
        if (mirror->label.entries[index].current)
            error_report(&mirror->reporter, LASTRO_NOTICE, "%s: is rebuilt, and current",
                         mirror->members[index].path);
    pthread_mutex_unlock(&mirror->mutex);
    return status;
}

uint64_t mirror_first_lsn(const struct device *device, unsigned index)
{
    struct mirror *mirror = device->mirror;
    if (!mirror)
        return 0;
    pthread_mutex_lock(&mirror->mutex);
    uint64_t lsn = mirror->label.entries[index].first_lsn;
    pthread_mutex_unlock(&mirror->mutex);
    return lsn;
}

lastro_status mirror_give_up(struct mirror *mirror, const struct mirror_rebuild *rebuild)
{
    struct error cause;
    error_save(&cause, LASTRO_IO);
    pthread_mutex_lock(&mirror->mutex);
    mirror_each (index, rebuild->attaches == mirror->attaches ? rebuild->members : 0) {
        if (mirror->members[index].rebuilding && !mirror->label.entries[index].for_log) {
            error_format("%s: cannot be rebuilt: %s", mirror->members[index].path, cause.message);
            mirror_put_out(mirror, index);
        }
    }
    lastro_status status = mirror_record(mirror, false);
    pthread_mutex_unlock(&mirror->mutex);
    return status;
}

lastro_status mirror_rebuild_outcome(struct mirror *mirror, unsigned index)
{
    const struct member *member = &mirror->members[index];
    lastro_status status = LASTRO_OK;
    pthread_mutex_lock(&mirror->mutex);
    if (member->rebuild_failed)
        status = error_set(LASTRO_IO, "%s: its rebuild failed, and it is out", member->path);
    else if (member->lost_blocks)
        status = error_set(LASTRO_CORRUPT, "%s: blocks with no good copy to rebuild from: %llu",
                           member->path, (unsigned long long)member->lost_blocks);
    pthread_mutex_unlock(&mirror->mutex);
    return status;
}
