#include "tools/cli/catalog.h"

#include <string.h>

#include "tools/cli/escape.h"
#include "tools/cli/message.h"

static lastro_status name_if_missing(lastro_status status, const struct job *job, const char *what,
                                     const char *name)
{
    if (status != LASTRO_NOT_FOUND)
        return status;
    return message_fail(status, "%s: no %s \"%s\"; `lastro list` shows what there is", job->path,
                        what, escape_name(name).text);
}

lastro_status catalog_vet_name(const char *name)
{
    size_t size = strlen(name);
    if (size > 0 && size <= LASTRO_MAX_NAME_BYTES)
        return LASTRO_OK;
    return message_fail(LASTRO_INVALID, "a name has 1 to %d bytes, and this one has %zu",
                        LASTRO_MAX_NAME_BYTES, size);
}

lastro_status catalog_table(const struct job *job, const char *name, lastro_table **table)
{
    return name_if_missing(lastro_table_open_in(job->txn, name, 0, table), job, "table", name);
}

lastro_status catalog_volume(const struct job *job, const char *name, lastro_volume **volume,
                             uint64_t *bytes)
{
    lastro_status status = lastro_volume_open_in(job->txn, name, 0, 0, volume);
    if (status == LASTRO_OK)
        status = lastro_volume_size(job->txn, *volume, bytes);
    return name_if_missing(status, job, "volume", name);
}

lastro_status catalog_kind(const struct job *job, const char *name, lastro_kind *kind)
{
    const char *listed = NULL;
    lastro_status status;
    do
        status = lastro_list(job->txn, listed, &listed, kind);
    while (status == LASTRO_OK && strcmp(listed, name) != 0);
    return name_if_missing(status, job, "table or volume", name);
}

lastro_status catalog_each(const struct job *job, catalog_visit_fn *visit, void *arg)
{
    /* A copy, since the visit's own calls end the life of the name that the library gave. */
    char name[LASTRO_MAX_NAME_BYTES + 1];
    for (const char *after = NULL;; after = name) {
        const char *listed;
        lastro_kind kind;
        lastro_status status = lastro_list(job->txn, after, &listed, &kind);
        if (status != LASTRO_OK)
            return status == LASTRO_NOT_FOUND ? LASTRO_OK : status;
        snprintf(name, sizeof name, "%s", listed);
        status = visit(job, name, kind, arg);
        if (status != LASTRO_OK)
            return status;
    }
}
