/*
 * Berkeley DB escapes the name in `database=` as in format=print; LMDB does not. The line
 * `mapsize=`, which db_load refuses, tells the two apart. `maxreaders=` is mdb_dump's alone.
 */
#include "tools/cli/dump_header.h"

#include <inttypes.h>
#include <string.h>

#include "tools/cli/escape.h"

enum { MAX_LINE_BYTES = 4 * LASTRO_MAX_NAME_BYTES };

/* How the source laid its data out, which changes neither the rows nor their order. */
static const char *const LAYOUT_KEYS[] = {
    "mapsize",   "maxreaders", "mapaddr", "db_pagesize", "db_lorder", "bt_minkey",  "bt_maxkey",
    "h_ffactor", "h_nelem",    "chksum",  "recnum",      "keys",      "compressed", NULL,
};
static const char *const DUPLICATE_KEYS[] = {
    "duplicates", "dupsort", "dupfixed", "integerdup", "reversedup", NULL,
};
static const char *const ORDER_KEYS[] = {"integerkey", "reversekey", NULL};

/* What the lines have said so far. */
struct draft {
    bool print;
    bool has_mapsize;
    bool has_maxreaders;
    char name[MAX_LINE_BYTES + 1];
};

static bool is_one_of(const char *key, const char *const *keys)
{
    while (*keys && strcmp(key, *keys) != 0)
        keys++;
    return *keys != NULL;
}

/* Returns NULL, or why the line is refused. */
static const char *take_setting(struct draft *draft, const char *key, const char *value)
{
    if (strcmp(key, "format") == 0) {
        draft->print = strcmp(value, "print") == 0;
        return draft->print || strcmp(value, "bytevalue") == 0
                   ? NULL
                   : "the formats are bytevalue and print";
    }
    if (strcmp(key, "type") == 0)
        return strcmp(value, "btree") == 0 || strcmp(value, "hash") == 0
                   ? NULL
                   : "only btree and hash have keys and values; to use record numbers as keys, "
                     "dump with `db_dump -k` and make this line type=btree";
    bool off = strcmp(value, "0") == 0;
    if (is_one_of(key, DUPLICATE_KEYS))
        return off ? NULL
                   : "a table holds one value for each key, so a dump with duplicates (dupsort) "
                     "cannot be loaded without loss";
    if (is_one_of(key, ORDER_KEYS))
        return off ? NULL
                   : "a table sorts its keys as bytes, so their order would be lost; "
                     "remove this line to load them all the same";
    draft->has_mapsize |= strcmp(key, "mapsize") == 0;
    draft->has_maxreaders |= strcmp(key, "maxreaders") == 0;
    return is_one_of(key, LAYOUT_KEYS)
               ? NULL
               : "this setting is unknown; remove the line if it does not bear on the data";
}

static lastro_status take_line(struct dump_lines *lines, struct dump_line *line,
                               struct draft *draft)
{
    struct escaped shown = escape_bytes((lastro_bytes){line->text, line->size});
    char *value = strchr(line->text, '=');
    if (!value || line->text[0] == ' ' || strlen(line->text) != line->size)
        return dump_lines_refuse(lines, "expected NAME=VALUE or HEADER=END, not \"%s\"",
                                 shown.text);
    *value++ = '\0';
    if (strcmp(line->text, "database") == 0 || strcmp(line->text, "subdatabase") == 0) {
        snprintf(draft->name, sizeof draft->name, "%s", value);
        return LASTRO_OK;
    }
    for (char *end = line->text + line->size; end > value && strchr(" \t", end[-1]);)
        *--end = '\0';
    const char *problem = take_setting(draft, line->text, value);
    return problem ? dump_lines_refuse(lines, "%s: %s", shown.text, problem) : LASTRO_OK;
}

/* Blanks after HEADER=END show that lines were padded, which harms those where blanks count. */
static lastro_status finish(struct dump_lines *lines, struct draft *draft, bool padded,
                            struct dump_header *header)
{
    size_t size = strlen(draft->name);
    if (padded && (draft->print || (size > 0 && strchr(" \t", draft->name[size - 1]))))
        return dump_lines_refuse(lines,
                                 "blanks were added to this line, and so perhaps to %s; remove "
                                 "those that were added, or dump again",
                                 draft->print ? "keys and values" : "the name in database=");
    const char *problem =
        draft->has_mapsize ? NULL : dump_text_decode(DUMP_PRINT, draft->name, &size);
    if (!problem && (size > LASTRO_MAX_NAME_BYTES || memchr(draft->name, '\0', size)))
        problem = "is longer than 255 bytes, or holds a NUL";
    if (problem)
        return dump_lines_refuse(lines, "the name in this header's database= %s", problem);

    memcpy(header->table, draft->name, size);
    header->table[size] = '\0';
    header->spelling = !draft->print           ? DUMP_HEX
                       : draft->has_maxreaders ? DUMP_PRINT_LMDB
                                               : DUMP_PRINT;
    return LASTRO_OK;
}

lastro_status dump_header_read(struct dump_lines *lines, struct dump_line *line,
                               struct dump_header *header)
{
    struct draft draft = {0};
    for (;;) {
        lastro_status status = dump_lines_read(lines, line, MAX_LINE_BYTES);
        if (status == LASTRO_OK && dump_line_is(line, "HEADER=END"))
            return finish(lines, &draft, line->size > strlen("HEADER=END"), header);
        if (status == LASTRO_OK && !dump_line_is(line, ""))
            status = take_line(lines, line, &draft);
        if (status != LASTRO_OK)
            return status;
    }
}

/* Only what must be is escaped, so that mdb_load too reads a name such as "café" rightly. */
static void write_name(FILE *out, const char *name)
{
    for (; *name; name++)
        if ((uint8_t)*name >= 0x80)
            fputc(*name, out);
        else
            dump_text_write(out, DUMP_PRINT, (lastro_bytes){name, 1});
}

bool dump_header_write(FILE *out, const char *table, enum dump_spelling spelling,
                       uint64_t mapsize_bytes)
{
    if (mapsize_bytes > 0 && strpbrk(table, "\r\n"))
        return false;
    fprintf(out, "VERSION=3\nformat=%s\n", spelling == DUMP_HEX ? "bytevalue" : "print");
    if (*table) {
        fputs("database=", out);
        if (mapsize_bytes > 0)
            fputs(table, out);
        else
            write_name(out, table);
        fputc('\n', out);
    }
    fputs("type=btree\n", out);
    if (mapsize_bytes > 0)
        fprintf(out, "mapsize=%" PRIu64 "\n", mapsize_bytes);
    fputs("HEADER=END\n", out);
    return true;
}
