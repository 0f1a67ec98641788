/* Reads a schedule in the spellings that people type, or paste from a book or a slide. */
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "tests/torture/history/heap.h"
#include "tests/torture/history/schedule.h"
#include "tools/cli/escape.h"

enum { MAX_NUMBER = 999999999, EXCERPT_BYTES = 20, NO_STEP = -1 };

struct parser {
    const char *text;
    const char *at;
    struct schedule *schedule;
    size_t capacity;
    struct schedule_error *error;
};

static const struct {
    const char *utf8;
    char plain;
} LOOKALIKES[] = {
    {"\u00a0", ' '}, {"\u2009", ' '}, {"\u202f", ' '}, {"\u200b", ' '}, {"\u3000", ' '},
    {"\ufeff", ' '}, {"\u2192", ','}, {"\uff0c", ','}, {"\uff1b", ';'}, {"\uff08", '('},
    {"\uff09", ')'}, {"\u201c", '"'}, {"\u201d", '"'}, {"\u2018", '"'}, {"\u2019", '\''},
    {"\u27e8", '<'}, {"\u27e9", '>'}, {"\u2080", '0'}, {"\u2081", '1'}, {"\u2082", '2'},
    {"\u2083", '3'}, {"\u2084", '4'}, {"\u2085", '5'}, {"\u2086", '6'}, {"\u2087", '7'},
    {"\u2088", '8'}, {"\u2089", '9'},
};

static const struct {
    const char *word;
    int kind;
} VERBS[] = {
    {"r", STEP_READ},      {"read", STEP_READ},      {"w", STEP_WRITE},    {"write", STEP_WRITE},
    {"c", STEP_COMMIT},    {"commit", STEP_COMMIT},  {"com", STEP_COMMIT}, {"a", STEP_ABORT},
    {"abort", STEP_ABORT}, {"rollback", STEP_ABORT}, {"b", NO_STEP},       {"begin", NO_STEP},
    {"start", NO_STEP},
};

/* Takes one byte, or one character that stands for a plain one. */
static int take(const char **at)
{
    for (size_t i = 0; **at & 0x80 && i < sizeof LOOKALIKES / sizeof *LOOKALIKES; i++) {
        size_t bytes = strlen(LOOKALIKES[i].utf8);
        if (strncmp(*at, LOOKALIKES[i].utf8, bytes) == 0) {
            *at += bytes;
            return LOOKALIKES[i].plain;
        }
    }
    return **at ? (unsigned char)*(*at)++ : 0;
}

static int peek(const char *at)
{
    return take(&at);
}

static bool take_any(const char **at, const char *set)
{
    return **at && strchr(set, peek(*at)) && take(at);
}

static void skip(const char **at, const char *set)
{
    while (take_any(at, set))
        continue;
}

__attribute__((format(printf, 3, 4))) static bool fail(struct parser *parser, const char *place,
                                                       const char *format, ...)
{
    unsigned line = 1;
    unsigned column = 1;
    for (const char *at = parser->text; at < place; at++) {
        bool ends_line = *at == '\n' || (*at == '\r' && at[1] != '\n');
        line += ends_line;
        column = ends_line ? 1 : column + ((*at & 0xc0) != 0x80);
    }
    char cause[200];
    va_list args;
    va_start(args, format);
    vsnprintf(cause, sizeof cause, format, args);
    va_end(args);
    size_t bytes = strcspn(place, "\r\n");
    if (bytes > EXCERPT_BYTES)
        for (bytes = EXCERPT_BYTES; bytes > 1 && (place[bytes] & 0xc0) == 0x80;)
            bytes--;
    struct escaped rest = escape_bytes((lastro_bytes){place, bytes});
    snprintf(parser->error->text, sizeof parser->error->text,
             "line %u, column %u, at %s%.100s%s: %s", line, column, bytes ? "\"" : "its end",
             rest.text, bytes ? "\"" : "", cause);
    return false;
}

static void skip_separators(struct parser *parser)
{
    for (;;) {
        skip(&parser->at, " \t\r\n\f\v\x1a,;.-<>{}|\"'`$");
        if (*parser->at != '#')
            return;
        parser->at += strcspn(parser->at, "\r\n");
    }
}

/* The schedule's own name, as in `S1: ...` or `H = ...`. */
static void skip_title(struct parser *parser)
{
    const char *at = parser->at;
    if (!take_any(&at, "SsHh"))
        return;
    while (isalnum(peek(at)) || strchr(" _'", *at ? peek(at) : '.'))
        take(&at);
    if (take_any(&at, ":=")) {
        take_any(&at, "=");
        parser->at = at;
    }
}

static bool parse_number(struct parser *parser, uint32_t *number)
{
    skip(&parser->at, " \t_{");
    take_any(&parser->at, "Tt");
    const char *start = parser->at;
    if (!isdigit(peek(start)))
        return fail(parser, start, "a transaction's number is missing; write r1(x) or c1");
    uint64_t value = 0;
    while (isdigit(peek(parser->at)))
        if ((value = value * 10 + (uint64_t)(take(&parser->at) - '0')) > MAX_NUMBER)
            return fail(parser, start, "a transaction's number is at most %d", MAX_NUMBER);
    take_any(&parser->at, "}");
    *number = (uint32_t)value;
    return true;
}

static bool is_in_name(int c)
{
    return isalnum(c) || c >= 0x80 || c == '_' || c == '.' || c == '\'';
}

/* A value, as in w1(x, 5) or w1(x=5), has no bearing on the verdict. */
static void skip_value(struct parser *parser)
{
    const char *at = parser->at;
    if (!take_any(&at, ",=:"))
        return;
    skip(&at, " =+-");
    if (!isdigit(peek(at)))
        return;
    skip(&at, "0123456789. ");
    parser->at = at;
}

static bool parse_item(struct parser *parser, struct step *step)
{
    skip(&parser->at, " \t");
    const char *closing = peek(parser->at) == '[' ? "]" : ")";
    if (!take_any(&parser->at, "(["))
        return fail(parser, parser->at, "a read or a write needs an item; write r1(x) or r1[x]");
    skip(&parser->at, " \t");
    step->name = parser->at;
    while (is_in_name(peek(parser->at)))
        take(&parser->at);
    step->name_bytes = (int)(parser->at - step->name);
    if (!step->name_bytes)
        return fail(parser, parser->at, "an item's name is missing; write r1(x)");
    skip(&parser->at, " \t");
    skip_value(parser);
    return take_any(&parser->at, closing) ||
           fail(parser, parser->at, "\"%s\" is missing; a step has one item", closing);
}

static bool parse_verb(struct parser *parser, int *kind)
{
    size_t bytes = 0;
    while (isalpha((unsigned char)parser->at[bytes]))
        bytes++;
    for (size_t i = 0; i < sizeof VERBS / sizeof *VERBS; i++) {
        if (strlen(VERBS[i].word) == bytes && strncasecmp(parser->at, VERBS[i].word, bytes) == 0) {
            parser->at += bytes;
            *kind = VERBS[i].kind;
            return true;
        }
    }
    return fail(parser, parser->at, "this is not a step; write r1(x), w1(x), c1 or a1");
}

/* r1(x), or T1:r(x). Until the whole is read, `txn` is the number that was typed. */
static bool parse_step(struct parser *parser)
{
    struct step step = {.place = parser->at};
    const char *ahead = parser->at;
    bool number_first = take_any(&ahead, "Tt") && isdigit(peek(ahead));
    if (number_first && !parse_number(parser, &step.txn))
        return false;
    skip(&parser->at, number_first ? " \t:." : "");
    int kind = NO_STEP;
    if (!parse_verb(parser, &kind) || (!number_first && !parse_number(parser, &step.txn)))
        return false;
    if (kind == NO_STEP)
        return true;
    step.kind = kind;
    if (kind <= STEP_WRITE && !parse_item(parser, &step))
        return false;
    struct schedule *schedule = parser->schedule;
    schedule->steps = heap_reserve(schedule->steps, &parser->capacity,
                                   schedule->step_count + (size_t)1, sizeof step);
    schedule->steps[schedule->step_count++] = step;
    return true;
}

static int compare_numbers(const void *left, const void *right, void *steps)
{
    uint32_t a = ((struct step *)steps)[*(const uint32_t *)left].txn;
    uint32_t b = ((struct step *)steps)[*(const uint32_t *)right].txn;
    return (a > b) - (a < b);
}

static int compare_names(const void *left, const void *right, void *steps)
{
    const struct step *a = (struct step *)steps + *(const uint32_t *)left;
    const struct step *b = (struct step *)steps + *(const uint32_t *)right;
    const char *in_a = a->name;
    const char *in_b = b->name;
    for (;;) {
        int from_a = in_a < a->name + a->name_bytes ? tolower(take(&in_a)) : 0;
        int from_b = in_b < b->name + b->name_bytes ? tolower(take(&in_b)) : 0;
        if (from_a != from_b || !from_a)
            return from_a - from_b;
    }
}

static void assign_indexes(struct schedule *schedule)
{
    struct step *steps = schedule->steps;
    uint32_t *sorted = heap_array(schedule->step_count, sizeof *sorted);
    uint32_t count = 0;
    for (uint32_t i = 0; i < schedule->step_count; i++)
        if (steps[i].name)
            sorted[count++] = i;
    qsort_r(sorted, count, sizeof *sorted, compare_names, steps);
    for (uint32_t i = 0; i < count; i++) {
        schedule->item_count += !i || compare_names(&sorted[i - 1], &sorted[i], steps) != 0;
        steps[sorted[i]].item = schedule->item_count - 1;
    }

    for (uint32_t i = 0; i < schedule->step_count; i++)
        sorted[i] = i;
    qsort_r(sorted, schedule->step_count, sizeof *sorted, compare_numbers, steps);
    schedule->numbers = heap_array(schedule->step_count, sizeof *schedule->numbers);
    for (uint32_t i = 0; i < schedule->step_count; i++) {
        struct step *step = &steps[sorted[i]];
        if (!i || schedule->numbers[schedule->txn_count - 1] != step->txn)
            schedule->numbers[schedule->txn_count++] = step->txn;
        step->txn = schedule->txn_count - 1;
    }
    free(sorted);
}

static bool check_ends(struct parser *parser)
{
    const struct schedule *schedule = parser->schedule;
    enum step_kind *last = heap_array(schedule->txn_count, sizeof *last);
    bool sound = true;
    for (uint32_t i = 0; i < schedule->step_count && sound; i++) {
        const struct step *step = &schedule->steps[i];
        if (last[step->txn] >= STEP_COMMIT)
            sound = fail(parser, step->place, "T%u has already %s; give a new one a new number",
                         schedule->numbers[step->txn],
                         last[step->txn] == STEP_COMMIT ? "committed" : "aborted");
        last[step->txn] = step->kind;
    }
    free(last);
    return sound;
}

bool schedule_parse(const char *text, struct schedule *schedule, struct schedule_error *error)
{
    *schedule = (struct schedule){0};
    struct parser parser = {.text = text, .at = text, .schedule = schedule, .error = error};
    skip_separators(&parser);
    skip_title(&parser);
    for (skip_separators(&parser); *parser.at; skip_separators(&parser))
        if (!parse_step(&parser))
            return false;
    if (!schedule->step_count)
        return fail(&parser, parser.at, "the schedule is empty; write one like 'r1(x) w2(x) c1'");
    assign_indexes(schedule);
    return check_ends(&parser);
}

void schedule_free(struct schedule *schedule)
{
    free(schedule->steps);
    free(schedule->numbers);
}
