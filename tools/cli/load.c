/* `lastro load`: a dump on standard input into tables. */
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "tools/cli/catalog.h"
#include "tools/cli/command.h"
#include "tools/cli/dump_reader.h"
#include "tools/cli/escape.h"
#include "tools/cli/file.h"
#include "tools/cli/message.h"
#include "tools/cli/progress.h"

struct load {
    lastro_txn *txn;
    struct dump_reader reader;
    const char *chosen_table;        /* TABLE, or NULL */
    struct dump_header first_header; /* of the first section */
};

/* A table that one section is going into. */
struct section {
    lastro_table *table;
    bool was_empty;
    size_t greatest_size;
    uint8_t greatest[LASTRO_MAX_KEY_BYTES]; /* of the keys so far, if there were any */
};

/* Gives a failure of the library the number of the line that met it. */
static lastro_status blame_line(struct load *load, lastro_status status)
{
    if (status != LASTRO_OK)
        dump_lines_blame(&load->reader.lines, "%s", lastro_last_error());
    return status;
}

static lastro_status choose_table(struct load *load, const char **name)
{
    struct dump_reader *reader = &load->reader;
    if (reader->sections == 1)
        load->first_header = reader->header;
    *name = load->chosen_table ? load->chosen_table : reader->header.table;
    if (load->chosen_table && strcmp(reader->header.table, load->first_header.table) != 0)
        return dump_lines_refuse(&reader->lines, "the dump holds several tables, which would be "
                                                 "mixed; leave out TABLE to keep their names");
    return LASTRO_OK;
}

static lastro_status open_table(lastro_txn *txn, const char *name, struct section *section)
{
    lastro_cursor *cursor;
    lastro_status status = lastro_table_open_in(txn, name, LASTRO_CREATE, &section->table);
    if (status == LASTRO_OK)
        status = lastro_table_lock(txn, section->table, LASTRO_LOCK_X);
    if (status == LASTRO_OK)
        status = lastro_cursor_open(txn, section->table, &cursor);
    if (status != LASTRO_OK)
        return status;
    status = lastro_cursor_next(cursor, NULL, NULL);
    lastro_cursor_close(cursor);
    section->was_empty = status == LASTRO_NOT_FOUND;
    return section->was_empty ? LASTRO_OK : status;
}

static int compare_with_greatest(const struct section *section, lastro_bytes key)
{
    int order = memcmp(key.data, section->greatest, MIN(key.size, section->greatest_size));
    return order ? order : (int)key.size - (int)section->greatest_size;
}

/*
 * A second row with the same key would replace the first. Keys that rise, as in nearly every dump,
 * cannot repeat. One that is out of order is looked up, which tells only if the table began empty.
 */
static lastro_status refuse_repeated_key(struct load *load, struct section *section,
                                         lastro_bytes key)
{
    int order = load->reader.rows == 1 ? 1 : compare_with_greatest(section, key);
    if (order > 0) {
        memcpy(section->greatest, key.data, key.size);
        section->greatest_size = key.size;
        return LASTRO_OK;
    }
    if (order < 0) {
        lastro_bytes none;
        lastro_status status =
            section->was_empty ? lastro_get_part(load->txn, section->table, key, 0, 0, &none, NULL)
                               : LASTRO_NOT_FOUND;
        if (status != LASTRO_OK)
            return status == LASTRO_NOT_FOUND ? LASTRO_OK : blame_line(load, status);
    }
    return dump_lines_refuse(&load->reader.lines,
                             "a second value for the key \"%s\", but a table holds only one",
                             escape_bytes(key).text);
}

/* A section that names no table must have no rows, as in the dump of a store without tables. */
static lastro_status pass_unnamed_section(struct dump_reader *reader)
{
    lastro_bytes key, value;
    lastro_status status = dump_reader_row(reader, &key, &value);
    if (status == LASTRO_OK)
        return dump_lines_refuse(&reader->lines,
                                 "the dump names no table; use `lastro load STORE TABLE`");
    return status == LASTRO_NOT_FOUND ? LASTRO_OK : status;
}

static lastro_status load_section(struct load *load)
{
    struct section section = {0};
    const char *name;
    lastro_status status = choose_table(load, &name);
    if (status == LASTRO_OK && *name == '\0')
        return pass_unnamed_section(&load->reader);
    if (status == LASTRO_OK)
        status = blame_line(load, open_table(load->txn, name, &section));
    while (status == LASTRO_OK) {
        lastro_bytes key, value;
        status = dump_reader_row(&load->reader, &key, &value);
        if (status == LASTRO_NOT_FOUND)
            return LASTRO_OK;
        if (status == LASTRO_OK)
            status = refuse_repeated_key(load, &section, key);
        if (status == LASTRO_OK)
            status = blame_line(load, lastro_put(load->txn, section.table, key, value));
        progress_reach(load->reader.lines.bytes_read);
    }
    return status;
}

static lastro_status load_sections(struct load *load)
{
    for (;;) {
        lastro_status status = dump_reader_section(&load->reader);
        if (status == LASTRO_NOT_FOUND)
            return LASTRO_OK;
        if (status == LASTRO_OK)
            status = load_section(load);
        if (status != LASTRO_OK)
            return message_fail(status, "nothing was loaded: %s", load->reader.lines.error);
    }
}

static lastro_status vet_table(const struct job *job)
{
    return job->operands[0] ? catalog_vet_name(job->operands[0]) : LASTRO_OK;
}

static lastro_status load_dump(const struct job *job)
{
    struct load load = {
        .txn = job->txn, .reader.lines.in = stdin, .chosen_table = job->operands[0]};
    if (!isatty(STDIN_FILENO))
        progress_begin("loading", file_bytes_left(STDIN_FILENO));
    lastro_status status = load_sections(&load);
    dump_reader_free(&load.reader);
    return status;
}

const struct command load_command = {
    .name = "load",
    .operands = "STORE [TABLE]",
    .summary = "read a dump from standard input",
    .details = "Reads the output of `lastro dump`, mdb_dump, db_dump or `ldb dump --hex` from\n"
               "standard input, in one transaction of any size: a failure loads nothing.\n"
               "Rows go into TABLE, or else into the tables that the dump names. Tables are\n"
               "created if need be. A row replaces one with its key, and other rows stay.",
    .needs = NEEDS_UPDATE,
    .vet = vet_table,
    .run = load_dump,
};
