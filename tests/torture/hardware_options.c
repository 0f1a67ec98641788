#include "tests/torture/hardware_options.h"

#include <stdlib.h>
#include <string.h>

#include "tests/torture/hardware_work.h"
#include "tools/cli/escape.h"
#include "tools/cli/message.h"
#include "tools/cli/size.h"
#include "tools/cli/values.h"

enum own { RECORD, NO_FUA, RESUME, COMMITS, SECONDS, THREADS, DATA, RECOVER, OWN_COUNT };

/* What a command line asks for, as a bit: options apply to a set of these. */
enum { FOR_NEW = 1, FOR_RESUMED = 2, FOR_VERIFY = 4, FOR_WRITE = 3, FOR_ALL = 7 };
#define FORMAT_OPTIONS (OPTION_SIZE | OPTION_LOG_SIZE | OPTION_FORCE)

static const struct {
    unsigned uses;
    const char *name;
    const char *value; /* "" if it takes none */
    const char *help;
} OWN[OWN_COUNT] = {
    [RECORD] = {FOR_ALL, "--record", "FILE", "the acknowledgements; - is standard output or input"},
    [NO_FUA] = {FOR_ALL, "--no-fua", "", "write and then flush, in place of forced unit access"},
    [RESUME] = {FOR_WRITE, "--resume", "", "verify the store of an earlier run, and go on with it"},
    [COMMITS] = {FOR_WRITE, "--commits", "N", "stop after so many commits (default: never)"},
    [SECONDS] = {FOR_WRITE, "--seconds", "N", "stop after so long"},
    [THREADS] = {FOR_NEW, "--threads", "N", "transactions at a time (default: 8)"},
    [DATA] = {FOR_NEW, "--data", "N", "about how much is kept and rewritten (default: 64M)"},
    [RECOVER] = {FOR_VERIFY, "--recover", "", "then open the store for writing, and verify again"},
};

static lastro_status parse_count(enum own own, const char *value, uint64_t most, uint64_t *count)
{
    return values_parse_number(OWN[own].name, value, 1, most, count);
}

static lastro_status parse_value(enum own own, const char *value, struct hardware_options *options)
{
    switch (own) {
    case RECORD:
        options->record = value;
        return LASTRO_OK;
    case COMMITS:
        return parse_count(own, value, INT64_MAX, &options->commits);
    case SECONDS:
        return parse_count(own, value, INT32_MAX, &options->seconds);
    case THREADS:
        return parse_count(own, value, WORK_MOST_STREAMS, &options->threads);
    case DATA:
        if (size_parse(value, &options->data_bytes) && options->data_bytes <= WORK_MOST_DATA_BYTES)
            return LASTRO_OK;
        return message_fail(LASTRO_INVALID, "--data: \"%s\" is not a size of at most %s",
                            escape_name(value).text, size_format(WORK_MOST_DATA_BYTES).text);
    default:
        return message_fail(LASTRO_INVALID, "%s takes no value", OWN[own].name);
    }
}

/* Takes our own options out of `arguments`, and leaves the rest for the parser of `lastro`. */
static lastro_status take_own(char **arguments, struct hardware_options *options, unsigned *given)
{
    lastro_status status = LASTRO_OK;
    char **kept = arguments;
    bool ended = false;
    while (*arguments && status == LASTRO_OK) {
        char *word = *arguments++;
        size_t length = strcspn(word, "=");
        enum own own = 0;
        while (own < OWN_COUNT &&
               (strncmp(OWN[own].name, word, length) != 0 || OWN[own].name[length]))
            own++;
        ended |= strcmp(word, "--") == 0;
        if (ended || own == OWN_COUNT) {
            *kept++ = word;
            continue;
        }
        *given |= 1U << own;
        if (word[length] == '=')
            status = parse_value(own, word + length + 1, options);
        else if (*OWN[own].value && *arguments)
            status = parse_value(own, *arguments++, options);
        else if (*OWN[own].value)
            status = message_fail(LASTRO_INVALID, "%s needs a value: %s", word, OWN[own].value);
    }
    *kept = NULL;
    return status;
}

static lastro_status check_usage(const struct hardware_options *options, unsigned given)
{
    bool verifies = options->command == HARDWARE_VERIFY;
    unsigned use = verifies ? FOR_VERIFY : options->resume ? FOR_RESUMED : FOR_NEW;
    const char *name = verifies ? "verify" : options->resume ? "write --resume" : "write";
    option_set allowed = OPTIONS_COMMON | (use == FOR_NEW ? FORMAT_OPTIONS : 0);
    if (options->common.given & ~allowed)
        return message_fail(LASTRO_INVALID, "%s has no option %s", name,
                            options_name(options->common.given & ~allowed));
    for (enum own own = 0; own < OWN_COUNT; own++)
        if (given & 1U << own && !(OWN[own].uses & use))
            return message_fail(LASTRO_INVALID, "%s has no option %s", name, OWN[own].name);
    if (options->common.word_count != 2)
        return message_fail(LASTRO_INVALID, "%s takes one STORE", name);
    if (!options->record)
        return message_fail(LASTRO_INVALID, "%s needs --record FILE, or --record -", name);
    if (options->data_bytes / options->threads < WORK_LEAST_STREAM_BYTES)
        return message_fail(LASTRO_INVALID, "--data: each thread needs at least %s",
                            size_format(WORK_LEAST_STREAM_BYTES).text);
    return LASTRO_OK;
}

lastro_status hardware_options_parse(char **arguments, struct hardware_options *options)
{
    *options = (struct hardware_options){.threads = 8, .data_bytes = 64 << 20};
    unsigned given = 0;
    lastro_status status = take_own(arguments, options, &given);
    if (status == LASTRO_OK)
        status = options_parse(arguments, &options->common);
    if (status != LASTRO_OK || options->common.given & (OPTION_HELP | OPTION_VERSION))
        return status;

    const char *command = options->common.words[0];
    if (!command)
        return message_fail(LASTRO_INVALID, "no command given");
    if (strcmp(command, "help") == 0)
        return LASTRO_OK;
    if (strcmp(command, "write") != 0 && strcmp(command, "verify") != 0)
        return message_fail(LASTRO_INVALID, "unknown command \"%s\"", escape_name(command).text);
    options->command = strcmp(command, "write") == 0 ? HARDWARE_WRITE : HARDWARE_VERIFY;
    options->store = options->common.words[1];
    options->resume = given & 1U << RESUME;
    options->recover = given & 1U << RECOVER;
    options->no_fua = given & 1U << NO_FUA;
    return check_usage(options, given);
}

static void describe(const char *heading, unsigned uses, option_set common)
{
    printf("\n%s:\n", heading);
    for (enum own own = 0; own < OWN_COUNT; own++)
        if (OWN[own].uses == uses)
            printf("  %s %-*s %s\n", OWN[own].name, 25 - (int)strlen(OWN[own].name), OWN[own].value,
                   OWN[own].help);
    options_describe(stdout, common);
}

void hardware_options_describe(void)
{
    describe("Options of write and verify", FOR_ALL, OPTIONS_COMMON);
    describe("Of write", FOR_WRITE, 0);
    describe("Of write, for a new store", FOR_NEW, FORMAT_OPTIONS);
    describe("Of verify", FOR_VERIFY, 0);
}

lastro_options hardware_options_store(const struct hardware_options *options, unsigned flags)
{
    lastro_options store = options->common.store;
    store.flags |= flags | (options->no_fua ? LASTRO_NO_FUA : 0);
    if (flags & LASTRO_READ_ONLY)
        store.mode = LASTRO_MODE_KEEP;
    return store;
}
