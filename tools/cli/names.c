/* The commands that treat tables and volumes alike: list, rename and drop. */
#include <inttypes.h>

#include "tools/cli/catalog.h"
#include "tools/cli/command.h"
#include "tools/cli/escape.h"
#include "tools/cli/message.h"

static void print_json(const char *name, lastro_kind kind, uint64_t bytes, bool first)
{
    printf("%s\n  {\"name\": ", first ? "[" : ",");
    escape_json(stdout, name);
    if (kind == LASTRO_VOLUME)
        printf(", \"kind\": \"volume\", \"size_bytes\": %" PRIu64 "}", bytes);
    else
        printf(", \"kind\": \"table\"}");
}

static lastro_status print_entry(const struct job *job, const char *name, lastro_kind kind,
                                 void *arg)
{
    bool *first = arg;
    uint64_t bytes = 0;
    if (kind == LASTRO_VOLUME) {
        lastro_volume *volume;
        lastro_status status = catalog_volume(job, name, &volume, &bytes);
        if (status != LASTRO_OK)
            return status;
    }
    if (job->options->given & OPTION_JSON)
        print_json(name, kind, bytes, *first);
    else if (kind == LASTRO_VOLUME)
        printf("volume\t%s\t%" PRIu64 "\n", escape_name(name).text, bytes);
    else
        printf("table\t%s\n", escape_name(name).text);
    *first = false;
    return message_check_output();
}

static lastro_status list(const struct job *job)
{
    bool first = true;
    lastro_status status = catalog_each(job, print_entry, &first);
    if (status == LASTRO_OK && job->options->given & OPTION_JSON)
        puts(first ? "[]" : "\n]");
    return status;
}

const struct command list_command = {
    .name = "list",
    .operands = "STORE",
    .summary = "list the tables and volumes",
    .details =
        "Prints a line for each table and volume: its kind, its name and, for a volume, its\n"
        "size in bytes, with tabs between them.",
    .options = OPTION_JSON,
    .needs = NEEDS_SNAPSHOT,
    .run = list,
};

static lastro_status vet_names(const struct job *job)
{
    lastro_status status = LASTRO_OK;
    for (char *const *name = job->operands; *name && status == LASTRO_OK; name++)
        status = catalog_vet_name(*name);
    return status;
}

static lastro_status rename_object(const struct job *job)
{
    const char *from = job->operands[0], *to = job->operands[1];
    lastro_kind kind;
    lastro_status status = catalog_kind(job, from, &kind);
    if (status != LASTRO_OK)
        return status;
    status = kind == LASTRO_TABLE ? lastro_table_rename(job->txn, from, to)
                                  : lastro_volume_rename(job->txn, from, to);
    if (status == LASTRO_EXISTS)
        return message_fail(status,
                            "%s: the name \"%s\" is taken; choose another, or drop it first",
                            job->path, escape_name(to).text);
    return status;
}

const struct command rename_command = {
    .name = "rename",
    .operands = "STORE NAME NEW-NAME",
    .summary = "rename a table or a volume",
    .details = "Renames a table or a volume. NEW-NAME must not be taken by either.",
    .needs = NEEDS_UPDATE,
    .vet = vet_names,
    .run = rename_object,
};

static lastro_status drop(const struct job *job)
{
    const char *name = job->operands[0];
    lastro_kind kind;
    lastro_status status = catalog_kind(job, name, &kind);
    if (status != LASTRO_OK)
        return status;
    return kind == LASTRO_TABLE ? lastro_table_drop(job->txn, name)
                                : lastro_volume_drop(job->txn, name);
}

const struct command drop_command = {
    .name = "drop",
    .operands = "STORE NAME",
    .summary = "delete a table or a volume",
    .details = "Deletes a table or a volume, with all that it holds.",
    .needs = NEEDS_UPDATE,
    .vet = vet_names,
    .run = drop,
};
