#include "tests/torture/history/settings.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "tests/torture/history/items.h"
#include "tools/cli/escape.h"
#include "tools/cli/message.h"
#include "tools/cli/values.h"

const char *const SETTINGS_ON[] = {"threads", "simulator", NULL};
const char *const SETTINGS_ISOLATIONS[] = {"serializable",   "snapshot",         "repeatable-read",
                                           "read-committed", "read-uncommitted", NULL};
const char *const SETTINGS_PROTOCOLS[] = {"locking", "optimistic", "timestamp", "mix", NULL};
const char *const SETTINGS_POLICIES[] = {"detect", "wait-die", "wound-wait", "no-wait", NULL};
static const char *const MODES[] = {"wal", "shadow", NULL};

/* Far below where the graph's 32-bit indexes would run out. */
enum { MAX_TRANSACTIONS = 50000000, MAX_CLIENTS = 256 };

static const struct settings DEFAULTS = {.transactions = 1000000,
                                         .clients = 8,
                                         .keys = 64,
                                         .escalation = 12,
                                         .flush_percent = 2,
                                         .immediate_percent = 12};

#define NOT_GIVEN UINT64_MAX
#define AT(field) offsetof(struct settings, field)
static const struct option {
    const char *name;
    size_t offset;
    const char *help;
    const char *const *choices;
    uint64_t least;
    uint64_t most;
    bool varied; /* by --all */
} OPTIONS[] = {
    {"--on", AT(on), .choices = SETTINGS_ON, .varied = true},
    {"--isolation", AT(isolation), .choices = SETTINGS_ISOLATIONS, .varied = true},
    {"--protocol", AT(protocol), .choices = SETTINGS_PROTOCOLS, .varied = true},
    {"--policy", AT(policy), .choices = SETTINGS_POLICIES, .varied = true},
    {"--mode", AT(shadow), .choices = MODES},
    {"--transactions", AT(transactions), "in each run", .least = 1, .most = MAX_TRANSACTIONS},
    {"--clients", AT(clients), "transactions at a time", .least = 1, .most = MAX_CLIENTS},
    {"--keys", AT(keys), "in each of two tables", .least = 1, .most = ITEMS_MAX_KEYS},
    {"--escalation", AT(escalation), "locks in a table before it is locked whole", .least = 1,
     .most = UINT32_MAX},
    {"--flush", AT(flush_percent), "commits in a hundred that wait to be durable", .most = 100},
    {"--immediate", AT(immediate_percent), "transactions in a hundred with immediate changes",
     .most = 100},
    {"--seed", AT(seed), "fixes the work and, in the simulator, all else", .most = UINT64_MAX},
    {0},
};

static uint64_t value_of(const struct settings *settings, const struct option *option)
{
    uint64_t value;
    memcpy(&value, (const char *)settings + option->offset, sizeof value);
    return value;
}

struct choices {
    char text[96];
};

static struct choices choices_of(const struct option *option)
{
    struct choices choices = {"N"};
    char *end = choices.text;
    for (size_t i = 0; option->choices && option->choices[i]; i++)
        end = stpcpy(stpcpy(end, i ? "|" : ""), option->choices[i]);
    return choices;
}

static bool spells(const char *typed, const char *choice)
{
    for (; *choice; typed++, choice++)
        if ((*typed == '_' || *typed == ' ' ? '-' : tolower((unsigned char)*typed)) != *choice)
            return false;
    return !*typed;
}

static lastro_status parse_value(const struct option *option, const char *text, uint64_t *value)
{
    if (option->choices) {
        for (*value = 0; option->choices[*value]; ++*value)
            if (spells(text, option->choices[*value]))
                return LASTRO_OK;
        return message_fail(LASTRO_INVALID, "%s: \"%s\" is not one of %s", option->name,
                            escape_name(text).text, choices_of(option).text);
    }
    return values_parse_number(option->name, text, option->least, option->most, value);
}

static bool names(const char *word, const char *name)
{
    return strcspn(word, "=") == strlen(name) && strncmp(word, name, strlen(name)) == 0;
}

/* Takes `--name=value` or `--name value` from `*rest`. */
static lastro_status parse_option(char ***rest, struct settings *settings, const char **varied)
{
    const char *word = *(*rest)++;
    const struct option *option = OPTIONS;
    while (option->name && !names(word, option->name))
        option++;
    if (!option->name && !names(word, "--file"))
        return message_fail(LASTRO_INVALID, "history has no option \"%s\"", escape_name(word).text);
    const char *text = strchr(word, '=') ? strchr(word, '=') + 1 : *(*rest)++;
    if (!text || !*text)
        return message_fail(LASTRO_INVALID, "%s needs a value: %s",
                            option->name ? option->name : "--file",
                            option->name ? choices_of(option).text : "PATH");
    if (!option->name) {
        settings->file = text;
        return LASTRO_OK;
    }
    *varied = option->varied ? option->name : *varied;
    uint64_t value;
    lastro_status status = parse_value(option, text, &value);
    memcpy((char *)settings + option->offset, &value, sizeof value);
    return status;
}

lastro_status settings_parse(char **words, struct settings *settings)
{
    *settings = DEFAULTS;
    settings->seed = random_unique() % 1000000000;
    settings->immediate_percent = NOT_GIVEN;
    const char *varied = NULL;
    lastro_status status = LASTRO_OK;
    while (status == LASTRO_OK && *words) {
        bool *flag = strcmp(*words, "--all") == 0                                 ? &settings->all
                     : strcmp(*words, "--order") == 0                             ? &settings->order
                     : strcmp(*words, "--help") == 0 || strcmp(*words, "-h") == 0 ? &settings->help
                                                                                  : NULL;
        if (flag) {
            *flag = true;
            words++;
        } else {
            status = parse_option(&words, settings, &varied);
        }
    }
    if (status != LASTRO_OK || settings->help)
        return status;
    bool reads_dirty = settings->isolation == LASTRO_READ_UNCOMMITTED;
    if (settings->immediate_percent == NOT_GIVEN)
        settings->immediate_percent = reads_dirty ? 0 : DEFAULTS.immediate_percent;
    if (settings->immediate_percent && reads_dirty)
        return message_fail(LASTRO_INVALID,
                            "dirty reads cannot be judged; drop --immediate, or read-uncommitted");
    if (settings->all && (varied || settings->order))
        return message_fail(LASTRO_INVALID, "%s is for one run; drop it, or --all",
                            varied ? varied : "--order");
    if (settings->file && settings->on == ON_SIMULATOR)
        return message_fail(LASTRO_INVALID, "the simulator has its own disk; drop --file");
    if (settings->protocol == LASTRO_TIMESTAMP && settings->isolation != LASTRO_SERIALIZABLE)
        return message_fail(LASTRO_INVALID, "timestamp is always serializable; drop --isolation");
    return LASTRO_OK;
}

void settings_print_help(void)
{
    puts("usage: lastro-torture history [OPTION...]\n"
         "       lastro-torture history --all [OPTION...]\n\n"
         "Runs contended transactions, records what each read and wrote, and builds their\n"
         "precedence graph. It fails if the isolation level lets through what it must prevent.\n\n"
         "  --all              every protocol under every policy, on threads and in the\n"
         "                     simulator; and snapshot, where write skew must be found\n"
         "  --order            print the serial order, if there is one\n"
         "  --file PATH        threads use this new file, not a simulated disk; it is removed");
    for (const struct option *option = OPTIONS; option->name; option++) {
        if (option->choices) {
            printf("  %s %s\n", option->name, choices_of(option).text);
            continue;
        }
        printf("  %s %-*s %s", option->name, 17 - (int)strlen(option->name), "N", option->help);
        if (value_of(&DEFAULTS, option))
            printf(" (default: %" PRIu64 ")", value_of(&DEFAULTS, option));
        putchar('\n');
    }
    puts("\nOf a list of choices, the first is the default.\n"
         "Exit status: 0 passed, 1 could not be done, 2 wrong usage, 3 the store failed.");
}

void settings_print_command(const struct settings *settings)
{
    fputs("lastro-torture history", stdout);
    for (const struct option *option = OPTIONS; option->name; option++) {
        uint64_t value = value_of(settings, option);
        if (value == value_of(&DEFAULTS, option) && option->offset != AT(seed))
            continue;
        if (option->choices)
            printf(" %s %s", option->name, option->choices[value]);
        else
            printf(" %s %" PRIu64, option->name, value);
    }
    if (settings->file)
        printf(" --file \"%s\"", escape_name(settings->file).text);
    putchar('\n');
}
