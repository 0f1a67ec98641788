/*
 * Reads the output of mdb_dump, db_dump, `lastro dump` and `ldb dump --hex`. It needs no store.
 *
 * The input is a series of sections, each of them rows up to a closing line:
 *
 *     VERSION=3                    0x6b6579 ==> 0x76616c
 *     ...                          Keys in range: 1
 *     HEADER=END
 *      6b6579
 *      76616c
 *     DATA=END
 *
 * Input that is empty, or that ends before a closing line, is refused.
 */
#ifndef TOOLS_CLI_DUMP_READER_H
#define TOOLS_CLI_DUMP_READER_H

#include "tools/cli/dump_header.h"
#include "tools/cli/dump_lines.h"

/* Starts as {.lines.in = stream}. After a failure, `lines.error` tells where and why. */
struct dump_reader {
    struct dump_lines lines;
    struct dump_header header; /* of the current section */
    struct dump_line line;
    struct dump_line value_line;
    bool is_ldb;
    bool line_waits; /* `line` was read, to recognise the section, and is still to be used */
    uint64_t sections;
    uint64_t rows; /* of the current section */
};

/* Moves to the first section, or on from one whose rows are all read. LASTRO_NOT_FOUND: no more. */
lastro_status dump_reader_section(struct dump_reader *reader);

/* The bytes last until the next call. LASTRO_NOT_FOUND at the section's closing line. */
lastro_status dump_reader_row(struct dump_reader *reader, lastro_bytes *key, lastro_bytes *value);

void dump_reader_free(struct dump_reader *reader);

#endif
