#include "tools/cli/dump_reader.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/escape.h"

/* A byte takes three characters at most. The rest is for what stands around the items. */
#define MAX_KEY_LINE_BYTES (4 * LASTRO_MAX_KEY_BYTES)
#define MAX_VALUE_LINE_BYTES (3 * LASTRO_MAX_VALUE_BYTES + MAX_KEY_LINE_BYTES)

static const char LDB_ARROW[] = " ==> 0x";
static const char LDB_COUNT[] = "Keys in range: ";

static bool starts_with(const struct dump_line *line, const char *start)
{
    return strncmp(line->text, start, strlen(start)) == 0;
}

static lastro_status refuse_unexpected(struct dump_reader *reader, const struct dump_line *line,
                                       const char *expected)
{
    enum { SHOWN_BYTES = 40 };
    bool cut = line->size > SHOWN_BYTES;
    lastro_bytes start = {line->text, cut ? SHOWN_BYTES : line->size};
    return dump_lines_refuse(&reader->lines, "expected %s, not \"%s%s\"", expected,
                             escape_bytes(start).text, cut ? "..." : "");
}

/* For reads that the input must not end at. */
static lastro_status refuse_end(struct dump_reader *reader, lastro_status status,
                                const char *closing_line)
{
    if (status != LASTRO_NOT_FOUND)
        return status;
    return dump_lines_refuse(&reader->lines, "the input ends before %s, so the dump is truncated",
                             closing_line);
}

/* A line that could be ldb's may hold a value; anything else is cut off long before that. */
static size_t first_line_limit(FILE *in)
{
    int first = ungetc(getc(in), in);
    return first == '0' || first == 0xef ? MAX_VALUE_LINE_BYTES : MAX_KEY_LINE_BYTES;
}

lastro_status dump_reader_section(struct dump_reader *reader)
{
    struct dump_line *line = &reader->line;
    lastro_status status;
    do
        status = dump_lines_read(&reader->lines, line, first_line_limit(reader->lines.in));
    while (status == LASTRO_OK && dump_line_is(line, ""));
    if (status == LASTRO_NOT_FOUND && reader->sections == 0)
        return dump_lines_refuse(&reader->lines, "the input is empty; give a dump");
    if (status != LASTRO_OK)
        return status;

    reader->sections++;
    reader->rows = 0;
    reader->header = (struct dump_header){.spelling = DUMP_HEX};
    reader->is_ldb = starts_with(line, "0x") || starts_with(line, LDB_COUNT);
    reader->line_waits = reader->is_ldb;
    if (reader->is_ldb)
        return LASTRO_OK;
    if (!dump_line_is(line, "VERSION=3"))
        return refuse_unexpected(reader, line, "VERSION=3, or a line of `ldb dump --hex`");
    status = dump_header_read(&reader->lines, line, &reader->header);
    return refuse_end(reader, status, "HEADER=END");
}

struct item_kind {
    const char *name;
    uint64_t max_bytes;
};
static const struct item_kind KEY = {"key", LASTRO_MAX_KEY_BYTES};
static const struct item_kind VALUE = {"value", LASTRO_MAX_VALUE_BYTES};

static lastro_status decode(struct dump_reader *reader, const struct item_kind *kind, char *text,
                            const char *end, lastro_bytes *item)
{
    size_t size = end - text;
    const char *problem = dump_text_decode(reader->header.spelling, text, &size);
    if (problem)
        return dump_lines_refuse(&reader->lines, "the %s %s", kind->name, problem);
    if (size > kind->max_bytes)
        return dump_lines_refuse(&reader->lines,
                                 "the %s is too long: it has %zu bytes, and the limit is %" PRIu64,
                                 kind->name, size, kind->max_bytes);
    *item = (lastro_bytes){text, size};
    return LASTRO_OK;
}

static lastro_status read_two_line_row(struct dump_reader *reader, lastro_bytes *key,
                                       lastro_bytes *value)
{
    struct dump_line *line = &reader->line;
    lastro_status status = dump_lines_read(&reader->lines, line, MAX_KEY_LINE_BYTES);
    if (status != LASTRO_OK)
        return refuse_end(reader, status, "DATA=END");
    if (line->text[0] != ' ')
        return dump_line_is(line, "DATA=END")
                   ? LASTRO_NOT_FOUND
                   : refuse_unexpected(reader, line, "a space and a key, or DATA=END");
    status = decode(reader, &KEY, line->text + 1, line->text + line->size, key);
    if (status != LASTRO_OK)
        return status;

    line = &reader->value_line;
    status = dump_lines_read(&reader->lines, line, MAX_VALUE_LINE_BYTES);
    if (status != LASTRO_OK)
        return refuse_end(reader, status, "DATA=END");
    if (line->text[0] != ' ')
        return refuse_unexpected(reader, line, "a space and the value of the key above");
    return decode(reader, &VALUE, line->text + 1, line->text + line->size, value);
}

static lastro_status check_ldb_count(struct dump_reader *reader)
{
    char expected[sizeof LDB_COUNT + 20];
    snprintf(expected, sizeof expected, "%s%" PRIu64, LDB_COUNT, reader->rows);
    if (dump_line_is(&reader->line, expected))
        return LASTRO_NOT_FOUND;
    return dump_lines_refuse(&reader->lines,
                             "this count differs from the number of rows above it, %" PRIu64
                             "; dump again",
                             reader->rows);
}

static lastro_status read_ldb_row(struct dump_reader *reader, lastro_bytes *key,
                                  lastro_bytes *value)
{
    struct dump_line *line = &reader->line;
    lastro_status status = LASTRO_OK;
    while (status == LASTRO_OK && !reader->line_waits) {
        status = dump_lines_read(&reader->lines, line, MAX_VALUE_LINE_BYTES);
        reader->line_waits = status == LASTRO_OK && !dump_line_is(line, "");
    }
    reader->line_waits = false;
    if (status != LASTRO_OK)
        return refuse_end(reader, status, "\"Keys in range:\"");
    if (starts_with(line, LDB_COUNT))
        return check_ldb_count(reader);

    char *arrow = strstr(line->text, LDB_ARROW);
    if (!starts_with(line, "0x") || !arrow)
        return refuse_unexpected(reader, line, "0xKEY ==> 0xVALUE, as from `ldb dump --hex`");
    status = decode(reader, &KEY, line->text + strlen("0x"), arrow, key);
    if (status != LASTRO_OK)
        return status;
    return decode(reader, &VALUE, arrow + strlen(LDB_ARROW), line->text + line->size, value);
}

lastro_status dump_reader_row(struct dump_reader *reader, lastro_bytes *key, lastro_bytes *value)
{
    lastro_status status =
        reader->is_ldb ? read_ldb_row(reader, key, value) : read_two_line_row(reader, key, value);
    reader->rows += status == LASTRO_OK;
    return status;
}

void dump_reader_free(struct dump_reader *reader)
{
    free(reader->line.text);
    free(reader->value_line.text);
}
