/* `lastro dump`: tables to standard output. */
#include <inttypes.h>
#include <unistd.h>

#include "tools/cli/catalog.h"
#include "tools/cli/command.h"
#include "tools/cli/dump_header.h"
#include "tools/cli/escape.h"
#include "tools/cli/message.h"
#include "tools/cli/progress.h"

/* As LMDB is usually built. It takes no empty key either. */
enum { LMDB_MAX_KEY_BYTES = 511 };

struct dump {
    enum dump_spelling spelling;
    uint64_t done_bytes;
    uint64_t tables;
    uint64_t keys_beyond_lmdb; /* in the current table */
};

static void write_item(struct dump *dump, lastro_bytes item)
{
    putchar_unlocked(' ');
    dump_text_write(stdout, dump->spelling, item);
    putchar_unlocked('\n');
    progress_reach(dump->done_bytes += item.size);
}

/* After a failure the closing line is left out, so that the output does not pass for whole. */
static lastro_status write_rows(struct dump *dump, lastro_cursor *cursor)
{
    lastro_bytes key, value;
    lastro_status status;
    while ((status = lastro_cursor_next(cursor, &key, &value)) == LASTRO_OK) {
        dump->keys_beyond_lmdb += key.size == 0 || key.size > LMDB_MAX_KEY_BYTES;
        write_item(dump, key);
        write_item(dump, value);
        status = message_check_output();
        if (status != LASTRO_OK)
            return status;
    }
    if (status != LASTRO_NOT_FOUND)
        return status;
    puts("DATA=END");
    return message_check_output();
}

static lastro_status write_table(const struct job *job, const char *name, lastro_kind kind,
                                 void *arg)
{
    struct dump *dump = arg;
    if (kind != LASTRO_TABLE) {
        message_say(LASTRO_WARNING, "volume \"%s\" is not in the dump; `lastro export` copies it",
                    escape_name(name).text);
        return LASTRO_OK;
    }
    dump->tables++;
    dump->keys_beyond_lmdb = 0;
    if (!dump_header_write(stdout, name, dump->spelling, job->options->mapsize_bytes))
        return message_fail(LASTRO_INVALID,
                            "table \"%s\": mdb_load cannot read a line break in a name; rename it",
                            escape_name(name).text);
    lastro_table *table;
    lastro_cursor *cursor;
    lastro_status status = catalog_table(job, name, &table);
    if (status == LASTRO_OK)
        status = lastro_cursor_open(job->txn, table, &cursor);
    if (status != LASTRO_OK)
        return status;
    status = write_rows(dump, cursor);
    lastro_cursor_close(cursor);
    if (job->options->given & OPTION_MAPSIZE && dump->keys_beyond_lmdb > 0)
        message_say(
            LASTRO_WARNING,
            "table \"%s\": LMDB takes keys of 1 to %d bytes, so mdb_load will fail on %" PRIu64
            " of these",
            escape_name(name).text, LMDB_MAX_KEY_BYTES, dump->keys_beyond_lmdb);
    return status;
}

/* No output at all is how a failed dump looks, so a store without tables gives an empty section. */
static lastro_status write_all_tables(const struct job *job, struct dump *dump)
{
    lastro_status status = catalog_each(job, write_table, dump);
    if (status == LASTRO_OK && dump->tables == 0) {
        dump_header_write(stdout, "", dump->spelling, job->options->mapsize_bytes);
        puts("DATA=END");
    }
    return status;
}

static lastro_status dump_tables(const struct job *job)
{
    struct dump dump = {.spelling = DUMP_HEX};
    if (job->options->given & OPTION_PRINT)
        dump.spelling = job->options->given & OPTION_MAPSIZE ? DUMP_PRINT_LMDB : DUMP_PRINT;
    if (!isatty(STDOUT_FILENO))
        progress_begin("dumping", 0);

    const char *name = job->operands[0];
    if (!name)
        return write_all_tables(job, &dump);
    /* A wrong name is to print nothing, not even a header. */
    lastro_table *table;
    lastro_status status = catalog_table(job, name, &table);
    return status == LASTRO_OK ? write_table(job, name, LASTRO_TABLE, &dump) : status;
}

const struct command dump_command = {
    .name = "dump",
    .operands = "STORE [TABLE]",
    .summary = "write tables to standard output",
    .details = "Writes TABLE, or every table, as text that `lastro load`, db_load and mdb_load\n"
               "read. For mdb_load give --mapsize, which db_load refuses; LMDB takes only keys of\n"
               "1 to 511 bytes. Volumes are left out, each with a warning.",
    .options = OPTION_PRINT | OPTION_MAPSIZE,
    .needs = NEEDS_SNAPSHOT,
    .run = dump_tables,
};
