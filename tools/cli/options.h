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
    OPTION_ARCHIVE = 1 << 17,
    OPTION_STOP_ARCHIVING = 1 << 18,
    OPTION_INCREMENTAL = 1 << 19,
    OPTION_DIFFERENTIAL = 1 << 23,
    OPTION_SINCE = 1 << 24,
    OPTION_COMPRESS = 1 << 25,
    OPTION_KEEP = 1 << 26,
    OPTION_UNTIL_COMMIT = 1 << 27,
    OPTION_UNTIL_TIME = 1 << 28,
    OPTION_FROM = 1 << 29,
    OPTION_TIMELINE = 1 << 30,
    /* Those of whatever opens a store. lastro-torture takes them too. */
    OPTIONS_COMMON = OPTION_MIRROR | OPTION_LOG | OPTION_LOG_MIRROR | OPTION_DEGRADED |
                     OPTION_MODE | OPTION_IO | OPTION_IOPOLL | OPTION_SQPOLL | OPTION_CACHE |
                     OPTION_HELP | OPTION_VERSION,
    OPTIONS_OF_EVERY_STORE = (OPTIONS_COMMON & ~OPTION_MODE) | OPTION_ARCHIVE,
};

enum { OPTIONS_MAX_MIRRORS = 2 };

/* Not to be copied, since `store` points into it. */
struct options {
    unsigned given;
    lastro_options store; /* what the library is to be told */
    const char *mirrors[OPTIONS_MAX_MIRRORS + 1];
    const char *log_mirrors[OPTIONS_MAX_MIRRORS + 1];
    lastro_backup_options backup;
    lastro_restore_options restore;
    uint8_t timeline[16];
    uint64_t keep;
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
