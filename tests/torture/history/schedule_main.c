#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/torture/history/commands.h"
#include "tests/torture/history/heap.h"
#include "tests/torture/history/schedule.h"
#include "tools/cli/escape.h"
#include "tools/cli/message.h"

enum { MAX_TEXT_BYTES = 16 << 20 };

static const char HELP[] =
    "usage: lastro-torture schedule 'r1(x) w2(x) c1'\n"
    "       lastro-torture schedule < FILE\n\n"
    "Says whether a schedule is conflict-serializable, view-serializable, recoverable,\n"
    "cascadeless and strict.\n\n"
    "  r1(x)  read1(x)  r1[x]  T1:r(x)   transaction 1 reads x\n"
    "  w1(x)  write1(x)  w1(x, 5)        it writes x\n"
    "  c1  commit1                       it commits\n"
    "  a1  abort1                        it aborts\n\n"
    "Spaces, commas, semicolons or lines may part the steps, and # starts a comment. Case does\n"
    "not count, in the names of items either. Serializability leaves out the transactions that\n"
    "abort. With a cycle, view-serializability is decided for up to ten transactions.\n\n"
    "Exit status: 0 whatever the verdicts, 1 could not be done, 2 not a schedule.";

static char *join(char **words)
{
    size_t bytes = 1;
    for (char **word = words; *word; word++)
        bytes += strlen(*word) + 1;
    char *text = heap_array(bytes, 1);
    for (char *end = text; *words; words++)
        end = stpcpy(stpcpy(end, *words), words[1] ? " " : "");
    return text;
}

/* Windows saves text in UTF-16, and marks it so. */
static lastro_status decode_utf16(char **text, size_t *bytes)
{
    size_t room = 2 * *bytes;
    char *decoded = heap_array(room + 1, 1);
    char *in = *text;
    char *out = decoded;
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    bool opened = (intptr_t)converter != -1;
    bool sound = opened && iconv(converter, &in, bytes, &out, &room) != (size_t)-1;
    if (opened)
        iconv_close(converter);
    free(*text);
    *text = decoded;
    *bytes = (size_t)(out - decoded);
    return sound ? LASTRO_OK
                 : message_fail(LASTRO_INVALID, "standard input: bad UTF-16; save it as UTF-8");
}

static lastro_status read_input(char **text)
{
    *text = heap_array(MAX_TEXT_BYTES + 2, 1);
    size_t bytes = fread(*text, 1, MAX_TEXT_BYTES + 1, stdin);
    if (ferror(stdin))
        return message_fail_errno("standard input");
    if (bytes > MAX_TEXT_BYTES)
        return message_fail(LASTRO_INVALID, "standard input: a schedule has at most 16 MiB");
    lastro_status status = LASTRO_OK;
    if (memcmp(*text, "\xff\xfe", 2) == 0 || memcmp(*text, "\xfe\xff", 2) == 0)
        status = decode_utf16(text, &bytes);
    if (status == LASTRO_OK && strlen(*text) < bytes)
        return message_fail(LASTRO_INVALID, "standard input: byte %zu is zero; save it as UTF-8",
                            strlen(*text) + 1);
    return status;
}

static struct escaped name_of(const struct step *step)
{
    return escape_bytes((lastro_bytes){step->name, (size_t)step->name_bytes});
}

static void print_order(const struct schedule *schedule, const struct classes *classes)
{
    fputs(classes->survivors ? "yes, as" : "yes, since every transaction aborts", stdout);
    for (uint32_t i = 0; i < classes->survivors; i++)
        printf("%s T%u", i ? "," : "", schedule->numbers[classes->order[i]]);
    putchar('\n');
}

static void print_cycle(const struct schedule *schedule, const struct cycle *cycle)
{
    fputs("no, there is the cycle", stdout);
    for (size_t i = 0; i <= cycle->length; i++)
        printf("%s T%u", i ? " ->" : "", schedule->numbers[cycle->edges[i % cycle->length].from]);
    putchar('\n');
    for (size_t i = 0; i < cycle->length; i++) {
        const struct edge *edge = &cycle->edges[i];
        const struct step *later = &schedule->steps[edge->item];
        printf("  T%u %s %s before T%u %s it\n", schedule->numbers[edge->from],
               edge->kind == EDGE_RW ? "reads" : "writes", name_of(later).text,
               schedule->numbers[later->txn], edge->kind == EDGE_WR ? "reads" : "writes");
    }
}

static void print_breach(const struct schedule *schedule, const char *class, struct breach breach,
                         const char *why)
{
    if (breach.step)
        printf("%s: no, T%u %s %s %s T%u%s\n", class, schedule->numbers[breach.step->txn],
               breach.step->kind == STEP_READ ? "reads" : "writes", name_of(breach.step).text,
               breach.step->kind == STEP_READ ? "from" : "over",
               schedule->numbers[breach.write->txn], why);
    else
        printf("%s: yes\n", class);
}

static void print_classes(const struct schedule *schedule)
{
    struct classes classes = schedule_classify(schedule);
    fputs("conflict-serializable: ", stdout);
    if (classes.cycle.length)
        print_cycle(schedule, &classes.cycle);
    else
        print_order(schedule, &classes);
    fputs("view-serializable: ", stdout);
    if (classes.view == VIEW_YES)
        print_order(schedule, &classes);
    else if (classes.view == VIEW_NO)
        puts("no");
    else
        printf("not decided for %u transactions; the limit is %d\n", classes.survivors,
               SCHEDULE_MAX_VIEW_TXNS);
    print_breach(schedule, "recoverable", classes.unrecoverable,
                 ", and commits while that has not");
    print_breach(schedule, "cascadeless", classes.cascading, ", which has not committed");
    print_breach(schedule, "strict", classes.unstrict, ", which has not ended");
    if (classes.survivors < schedule->txn_count)
        printf("Transactions that abort, and are left out of the first two verdicts: %u\n",
               schedule->txn_count - classes.survivors);
    schedule_free_classes(&classes);
}

static lastro_status judge(const char *text)
{
    struct schedule schedule;
    struct schedule_error error;
    lastro_status status = LASTRO_OK;
    if (strncmp(text, "\ufeff", 3) == 0)
        text += 3;
    if (schedule_parse(text, &schedule, &error))
        print_classes(&schedule);
    else if (access(text, F_OK) == 0)
        status = message_fail(LASTRO_INVALID, "%s is a file; to read a schedule from it, use <",
                              escape_name(text).text);
    else
        status = message_fail(LASTRO_INVALID, "%s", error.text);
    schedule_free(&schedule);
    return status;
}

static lastro_status run(char **words)
{
    for (char **word = words; *word; word++) {
        if (strcmp(*word, "--help") == 0 || strcmp(*word, "-h") == 0) {
            puts(HELP);
            return LASTRO_OK;
        }
        if (strncmp(*word, "--", 2) == 0 && (*word)[2] && (*word)[2] != '>')
            return message_fail(LASTRO_INVALID, "schedule has no option %s",
                                escape_name(*word).text);
    }
    if (!*words && isatty(STDIN_FILENO))
        fputs("Type a schedule, such as r1(x) w2(x) c1, and end it with Ctrl-D.\n", stderr);
    char *text;
    lastro_status status = LASTRO_OK;
    if (!*words || (strcmp(*words, "-") == 0 && !words[1]))
        status = read_input(&text);
    else
        text = join(words);
    if (status == LASTRO_OK)
        status = judge(text);
    free(text);
    return status;
}

int schedule_main(int argc, char **argv)
{
    (void)argc;
    lastro_status status = run(argv + 2);
    fflush(stdout);
    status = message_explain(status == LASTRO_OK ? message_check_output() : status);
    return status == LASTRO_OK        ? COMMAND_PASSED
           : status == LASTRO_INVALID ? COMMAND_USAGE
                                      : COMMAND_NO_VERDICT;
}
