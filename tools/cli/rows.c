/* The commands on one row of a table: put, get and del. */
#include <string.h>

#include "tools/cli/catalog.h"
#include "tools/cli/command.h"
#include "tools/cli/escape.h"
#include "tools/cli/message.h"

enum { TABLE, KEY, VALUE };
enum { PART_BYTES = 1 << 20 };

static lastro_bytes operand(const struct job *job, int index)
{
    return (lastro_bytes){job->operands[index], strlen(job->operands[index])};
}

static lastro_status vet_row(const struct job *job)
{
    size_t size = operand(job, KEY).size;
    if (size > LASTRO_MAX_KEY_BYTES)
        return message_fail(LASTRO_TOO_LARGE, "a key has at most %d bytes, and this one has %zu",
                            LASTRO_MAX_KEY_BYTES, size);
    return catalog_vet_name(job->operands[TABLE]);
}

static lastro_status find_row(const struct job *job, lastro_table **table, uint64_t *value_bytes)
{
    lastro_bytes none;
    lastro_status status = catalog_table(job, job->operands[TABLE], table);
    if (status != LASTRO_OK)
        return status;
    status = lastro_get_part(job->txn, *table, operand(job, KEY), 0, 0, &none, value_bytes);
    if (status == LASTRO_NOT_FOUND)
        return message_fail(status, "%s: key \"%s\" not found in table \"%s\"", job->path,
                            escape_bytes(operand(job, KEY)).text,
                            escape_name(job->operands[TABLE]).text);
    return status;
}

static lastro_status put(const struct job *job)
{
    lastro_table *table;
    lastro_status status =
        lastro_table_open_in(job->txn, job->operands[TABLE], LASTRO_CREATE, &table);
    if (status != LASTRO_OK)
        return status;
    return lastro_put(job->txn, table, operand(job, KEY), operand(job, VALUE));
}

const struct command put_command = {
    .name = "put",
    .operands = "STORE TABLE KEY VALUE",
    .summary = "set a key's value",
    .details = "Sets a key's value, durably, and creates the table if need be.",
    .needs = NEEDS_UPDATE,
    .vet = vet_row,
    .run = put,
};

static lastro_status get(const struct job *job)
{
    lastro_table *table;
    uint64_t bytes;
    lastro_status status = find_row(job, &table, &bytes);
    for (uint64_t offset = 0; status == LASTRO_OK && offset < bytes; offset += PART_BYTES) {
        lastro_bytes part;
        status =
            lastro_get_part(job->txn, table, operand(job, KEY), offset, PART_BYTES, &part, NULL);
        if (status == LASTRO_OK && fwrite(part.data, 1, part.size, stdout) < part.size)
            status = message_check_output();
    }
    return status;
}

const struct command get_command = {
    .name = "get",
    .operands = "STORE TABLE KEY",
    .summary = "print a key's value",
    .details =
        "Prints the value's bytes, and adds no newline. A missing key gives the exit status 1.",
    .needs = NEEDS_SNAPSHOT,
    .run = get,
};

static lastro_status del(const struct job *job)
{
    lastro_table *table;
    lastro_status status = find_row(job, &table, NULL);
    return status == LASTRO_OK ? lastro_delete(job->txn, table, operand(job, KEY)) : status;
}

const struct command del_command = {
    .name = "del",
    .operands = "STORE TABLE KEY",
    .summary = "delete a key",
    .details = "Deletes a key, durably. A missing key gives the exit status 1.",
    .needs = NEEDS_UPDATE,
    .vet = vet_row,
    .run = del,
};
