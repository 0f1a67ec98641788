/* Moments as people type and read them, in nanoseconds since 1970. */
#ifndef TOOLS_CLI_MOMENT_H
#define TOOLS_CLI_MOMENT_H

#include <stdint.h>

/*
 * Reads ISO 8601: a date, T or a space, a time to the minute or finer, and perhaps a zone. Without
 * one it is local time. Gives NULL, or what is wrong with it.
 */
const char *moment_parse(const char *text, uint64_t *ns);

/* In UTC, to the nanosecond. */
struct moment_text {
    char text[48];
};
struct moment_text moment_format(uint64_t ns);

#endif
