/*
 * The two ways in which a dump spells bytes: all in hex (format=bytevalue), or printable bytes as
 * they are, \\ for a backslash and \xx for the rest (format=print).
 *
 * Before release 0.9.25, LMDB's tools get backslashes wrong in format=print. mdb_dump writes one
 * as it is, so that data looks like an escape. mdb_load misreads \\ after another escape.
 */
#ifndef TOOLS_CLI_DUMP_TEXT_H
#define TOOLS_CLI_DUMP_TEXT_H

#include <stdio.h>

#include "include/lastro.h"

enum dump_spelling {
    DUMP_HEX,
    DUMP_PRINT,
    DUMP_PRINT_LMDB, /* written so that any mdb_load reads it; read only where it is not in doubt */
};

void dump_text_write(FILE *out, enum dump_spelling spelling, lastro_bytes bytes);

/* Decodes in place, and updates `*size`. Returns NULL, or what is wrong with the text. */
const char *dump_text_decode(enum dump_spelling spelling, char *text, size_t *size);

#endif
