/* The command line, split into options and other words. It knows nothing of the commands. */
#ifndef TOOLS_CLI_OPTIONS_H
#define TOOLS_CLI_OPTIONS_H

#include <stdio.h>

#include "include/lastro.h"

enum {
    OPTION_SIZE = 1 << 0,
    OPTION_LOG_SIZE = 1 << 1,
    OPTION_FORCE = 1 << 2,
    OPTION_JSON = 1 << 3,
    OPTION_PRINT = 1 << 4,
    OPTION_MAPSIZE = 1 << 5,
    OPTION_MODE = 1 << 6,
    OPTION_IO = 1 << 7,
    OPTION_CACHE = 1 << 8,
    OPTION_HELP = 1 << 9,
    OPTION_VERSION = 1 << 10,
    OPTION_MIRROR = 1 << 11,
    OPTION_LOG = 1 << 12,
    OPTION_LOG_MIRROR = 1 << 13,
    OPTION_DEGRADED = 1 << 14,
    OPTION_FOR_LOG = 1 << 15,
    OPTION_RATE = 1 << 16,
    OPTION_DISCARD = 1 << 20,
    OPTION_IOPOLL = 1 << 21,
    OPTION_SQPOLL = 1 << 22,
    /* Those of whatever opens a store. lastro-torture takes them too. */
    OPTIONS_COMMON = OPTION_MIRROR | OPTION_LOG | OPTION_LOG_MIRROR | OPTION_DEGRADED |
                     OPTION_MODE | OPTION_IO | OPTION_IOPOLL | OPTION_SQPOLL | OPTION_CACHE |
                     OPTION_HELP | OPTION_VERSION,
};

enum { OPTIONS_MAX_MIRRORS = 2 };

/* Not to be copied, since `store` points into it. */
struct options {
    unsigned given;
    lastro_options store; /* what the library is to be told */
    const char *mirrors[OPTIONS_MAX_MIRRORS + 1];
    const char *log_mirrors[OPTIONS_MAX_MIRRORS + 1];
    uint64_t mapsize_bytes;
    uint64_t rate_bytes; /* in a second */
    char **words;        /* in their order, and ended by NULL */
    int word_count;
};

/* `arguments` ends with NULL, and is reused to hold the words. */
lastro_status options_parse(char **arguments, struct options *options);

/* Takes an operand as the value of an option. */
lastro_status options_set(struct options *options, unsigned bit, const char *value);

/* The spelling of the first option of a set that is not empty. */
const char *options_name(unsigned set);
const char *options_mode_name(lastro_mode mode);

/* A line of help for each option of the set. */
void options_describe(FILE *out, unsigned set);

#endif
