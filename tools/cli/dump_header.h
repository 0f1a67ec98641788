/* The header of a section of a dump, from VERSION=3 to HEADER=END. */
#ifndef TOOLS_CLI_DUMP_HEADER_H
#define TOOLS_CLI_DUMP_HEADER_H

#include "tools/cli/dump_lines.h"
#include "tools/cli/dump_text.h"

struct dump_header {
    enum dump_spelling spelling;
    char table[LASTRO_MAX_NAME_BYTES + 1]; /* "" if it names none */
};

/*
 * Reads what follows the line VERSION=3, with `line` for a buffer. A section that a table cannot
 * hold without loss is refused. LASTRO_NOT_FOUND if the input ends first.
 */
lastro_status dump_header_read(struct dump_lines *lines, struct dump_line *line,
                               struct dump_header *header);

/*
 * With a map size the header is for mdb_load, and a name with a line break gives false. The table
 * "" is not named.
 */
bool dump_header_write(FILE *out, const char *table, enum dump_spelling spelling,
                       uint64_t mapsize_bytes);

#endif
