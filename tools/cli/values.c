#include "tools/cli/values.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "tools/cli/escape.h"
#include "tools/cli/identity.h"
#include "tools/cli/message.h"
#include "tools/cli/moment.h"
#include "tools/cli/size.h"

/* What the library could never take is wrong usage. It would take zero for "the default". */
enum { LEAST_CACHE_BYTES = 1 << 20, LEAST_LOG_BYTES = 256 << 10, LEAST_CAPACITY_BYTES = 4 << 20 };

static const char *const MODES[] = {[LASTRO_WAL] = "wal", [LASTRO_SHADOW] = "shadow", NULL};
static const char *const BACK_ENDS[] = {
    [LASTRO_IO_AUTO] = "auto",
    [LASTRO_IO_URING] = "uring",
    [LASTRO_IO_AIO] = "aio",
    [LASTRO_IO_SYNC] = "sync",
    NULL,
};

static lastro_status parse_choice(const struct option_form *option, const char *value,
                                  const char *const *choices, int *choice)
{
    for (; choices[*choice]; ++*choice)
        if (strcasecmp(value, choices[*choice]) == 0)
            return LASTRO_OK;
    return message_fail(LASTRO_INVALID, "%s: \"%s\" is not one of %s", option->name,
                        escape_name(value).text, option->value);
}

static lastro_status parse_size(const struct option_form *option, const char *value,
                                uint64_t least_bytes, uint64_t *bytes)
{
    if (size_parse(value, bytes) && *bytes >= least_bytes)
        return LASTRO_OK;
    return message_fail(LASTRO_INVALID,
                        "%s: \"%s\" is not a size of at least %s; write 64M or 1.5G", option->name,
                        escape_name(value).text, size_format(least_bytes).text);
}

lastro_status values_parse_number(const char *name, const char *value, uint64_t least,
                                  uint64_t most, uint64_t *number)
{
    char *end;
    errno = 0;
    *number = strtoull(value, &end, 10);
    if (isdigit((unsigned char)*value) && !*end && !errno && *number >= least && *number <= most)
        return LASTRO_OK;
    return message_fail(LASTRO_INVALID, "%s: \"%s\" is not a number from %" PRIu64 " to %" PRIu64,
                        name, escape_name(value).text, least, most);
}

/* `paths` has room for `most`, and those that are free are NULL. */
static lastro_status add_path(const struct option_form *option, const char *value,
                              const char **paths, int most)
{
    if (*value == '\0')
        return message_fail(LASTRO_INVALID, "%s needs a value: %s", option->name, option->value);
    for (int i = 0; i < most; i++) {
        if (!paths[i]) {
            paths[i] = value;
            return LASTRO_OK;
        }
    }
    return message_fail(LASTRO_INVALID, "%s may be given only %s", option->name,
                        most == 1 ? "once; name the others with --log-mirror" : "twice");
}

/* A later one replaces an earlier. */
static lastro_status set_text(const struct option_form *option, const char *value,
                              const char **text)
{
    *text = NULL;
    return add_path(option, value, text, 1);
}

static lastro_status parse_replica_value(const struct option_form *option, const char *value,
                                         struct options *options)
{
    switch (option->bit) {
    case OPTION_COMMIT:
    case OPTION_ABORT:
    case OPTION_FORGET:
        if (!options->id_bytes &&
            (options->id_bytes = escape_undo(value, options->id, sizeof options->id)))
            return LASTRO_OK;
        return message_fail(LASTRO_INVALID, "give one ID, of 1 to %d bytes, as it is listed",
                            LASTRO_MAX_ID_BYTES);
    case OPTION_NAME:
        return set_text(option, value, &options->name);
    case OPTION_CONTROL:
        return set_text(option, value, &options->store.control_path);
    case OPTION_EPOCH:
        return values_parse_number(option->name, value, 1, UINT64_MAX, &options->epoch);
    case OPTION_REQUIRE:
        return values_parse_number(option->name, value, 0, INT32_MAX, &options->required);
    case OPTION_WAIT:
        return values_parse_number(option->name, value, 1, INT32_MAX, &options->awaited);
    case OPTION_TIMEOUT:
        return values_parse_number(option->name, value, 1, INT32_MAX, &options->timeout_s);
    default:
        return message_fail(LASTRO_INVALID, "%s takes no value", option->name);
    }
}

static lastro_status parse_backup_value(const struct option_form *option, const char *value,
                                        struct options *options)
{
    lastro_status status;
    const char *problem;
    uint64_t level;
    switch (option->bit) {
    case OPTION_ARCHIVE:
        return set_text(option, value, &options->store.archive_path);
    case OPTION_FROM:
        options->restore.backup = strrchr(value, '/') ? strrchr(value, '/') + 1 : value;
        return LASTRO_OK;
    case OPTION_SINCE:
        return values_parse_number(option->name, value, 0, INT64_MAX, &options->backup.base_commit);
    case OPTION_KEEP:
        return values_parse_number(option->name, value, 1, INT32_MAX, &options->keep);
    case OPTION_COMPRESS:
        status = values_parse_number(option->name, value, 0, LASTRO_MAX_COMPRESSION, &level);
        options->backup.compression = level ? (int)level : LASTRO_UNCOMPRESSED;
        return status;
    case OPTION_UNTIL_COMMIT:
        options->restore.until = LASTRO_UNTIL_COMMIT;
        return values_parse_number(option->name, value, 0, INT64_MAX, &options->restore.commit);
    case OPTION_UNTIL_TIME:
        options->restore.until = LASTRO_UNTIL_TIME;
        problem = moment_parse(value, &options->restore.time_ns);
        break;
    case OPTION_TIMELINE:
        options->restore.identity = options->timeline;
        problem = identity_parse(value, options->timeline) ? NULL : "is not 32 hex digits";
        break;
    default:
        return parse_replica_value(option, value, options);
    }
    if (!problem)
        return LASTRO_OK;
    return message_fail(LASTRO_INVALID, "%s: \"%s\" %s", option->name, escape_name(value).text,
                        problem);
}

lastro_status values_parse(const struct option_form *option, const char *value,
                           struct options *options)
{
    lastro_status status;
    int choice;
    switch (option->bit) {
    case OPTION_MODE:
        choice = LASTRO_WAL;
        status = parse_choice(option, value, MODES, &choice);
        options->store.mode = choice;
        return status;
    case OPTION_IO:
        choice = LASTRO_IO_AUTO;
        status = parse_choice(option, value, BACK_ENDS, &choice);
        options->store.io = choice;
        return status;
    case OPTION_SIZE:
        return parse_size(option, value, LEAST_CAPACITY_BYTES, &options->store.capacity_bytes);
    case OPTION_LOG_SIZE:
        return parse_size(option, value, LEAST_LOG_BYTES, &options->store.log_bytes);
    case OPTION_CACHE:
        return parse_size(option, value, LEAST_CACHE_BYTES, &options->store.cache_bytes);
    case OPTION_MAPSIZE:
        return parse_size(option, value, 1, &options->mapsize_bytes);
    case OPTION_RATE:
        return parse_size(option, value, LASTRO_BLOCK_BYTES, &options->rate_bytes);
    case OPTION_MIRROR:
        options->store.mirrors = options->mirrors;
        return add_path(option, value, options->mirrors, OPTIONS_MAX_MIRRORS);
    case OPTION_LOG:
        return add_path(option, value, &options->store.log_path, 1);
    case OPTION_LOG_MIRROR:
        options->store.log_mirrors = options->log_mirrors;
        return add_path(option, value, options->log_mirrors, OPTIONS_MAX_MIRRORS);
    default:
        return parse_backup_value(option, value, options);
    }
}

const char *values_mode_name(lastro_mode mode)
{
    return MODES[mode];
}
