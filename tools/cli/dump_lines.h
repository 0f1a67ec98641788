/* The lines of a dump as they arrive: counted, bounded, and without CRLF or a byte-order mark. */
#ifndef TOOLS_CLI_DUMP_LINES_H
#define TOOLS_CLI_DUMP_LINES_H

#include <stdio.h>

#include "include/lastro.h"

/* Starts as {0}. Its owner frees `text`. */
struct dump_line {
    char *text; /* ends with a NUL that `size` does not count; NULL only before the first read */
    size_t size;
    size_t capacity;
};

/* Starts as {.in = stream}. */
struct dump_lines {
    FILE *in;
    uint64_t number; /* of the line that was read last */
    uint64_t bytes_read;
    char error[1280]; /* why the last call failed */
};

/* LASTRO_NOT_FOUND, with no error, at the end of the input. */
lastro_status dump_lines_read(struct dump_lines *lines, struct dump_line *line, size_t max_bytes);

void dump_lines_blame(struct dump_lines *lines, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Keeps what is wrong with the last line as the error, and has the value LASTRO_INVALID. */
#define dump_lines_refuse(lines, ...) (dump_lines_blame(lines, __VA_ARGS__), LASTRO_INVALID)

/* Whether the line is `word`, but for blanks at its end. */
bool dump_line_is(const struct dump_line *line, const char *word);

#endif
