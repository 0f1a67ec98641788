#include "tools/cli/dump_lines.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

static const char UTF8_MARK[] = "\xef\xbb\xbf";

void dump_lines_blame(struct dump_lines *lines, const char *format, ...)
{
    int used = snprintf(lines->error, sizeof lines->error, "line %" PRIu64 ": ", lines->number);
    va_list args;
    va_start(args, format);
    vsnprintf(lines->error + used, sizeof lines->error - used, format, args);
    va_end(args);
}

static bool grow(struct dump_line *line)
{
    size_t capacity = line->capacity ? 2 * line->capacity : 256;
    char *text = realloc(line->text, capacity);
    if (!text)
        return false;
    line->text = text;
    line->capacity = capacity;
    return true;
}

/* Names the forms of file that are taken for a dump by mistake. */
static const char *wrong_form(const struct dump_line *first)
{
    static const struct {
        const char *start;
        const char *problem;
    } forms[] = {
        {"\xff\xfe", "the input is in UTF-16; convert it with `iconv -f UTF-16 -t UTF-8`"},
        {"\xfe\xff", "the input is in UTF-16; convert it with `iconv -f UTF-16 -t UTF-8`"},
        {"\x1f\x8b", "the input is compressed; pass it through `gzip -d`"},
        {"\x28\xb5\x2f\xfd", "the input is compressed; pass it through `zstd -d`"},
    };
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++)
        if (strncmp(first->text, forms[i].start, strlen(forms[i].start)) == 0)
            return forms[i].problem;
    if (memchr(first->text, '\0', first->size))
        return "the input is not text in ASCII or UTF-8; give the output of mdb_dump, db_dump or "
               "ldb dump --hex";
    if (memchr(first->text, '\r', first->size))
        return "lines end in a lone CR; convert them with `tr '\\r' '\\n'`";
    return NULL;
}

/* Not getline, which would take all the memory there is for an input without newlines. */
static lastro_status read_raw(struct dump_lines *lines, struct dump_line *line, size_t max_bytes)
{
    int byte;
    for (line->size = 0;; line->text[line->size++] = (char)byte) {
        if (line->size == line->capacity && !grow(line)) {
            dump_lines_blame(lines, "out of memory");
            return LASTRO_NO_MEMORY;
        }
        byte = getc_unlocked(lines->in);
        if (byte == '\n' || byte == EOF || line->size > max_bytes)
            break;
    }
    lines->bytes_read += line->size + (byte != EOF);
    if (byte == EOF && ferror(lines->in)) {
        dump_lines_blame(lines, "%s", strerror(errno));
        return LASTRO_IO;
    }
    return byte == EOF && line->size == 0 ? LASTRO_NOT_FOUND : LASTRO_OK;
}

lastro_status dump_lines_read(struct dump_lines *lines, struct dump_line *line, size_t max_bytes)
{
    lines->number++;
    lastro_status status = read_raw(lines, line, max_bytes);
    if (status != LASTRO_OK)
        return status;
    bool too_long = line->size > max_bytes;

    while (line->size > 0 && line->text[line->size - 1] == '\r')
        line->size--;
    line->text[line->size] = '\0';
    /* On any line, since files that have a mark are joined with cat. */
    if (strncmp(line->text, UTF8_MARK, strlen(UTF8_MARK)) == 0) {
        line->size -= strlen(UTF8_MARK);
        memmove(line->text, line->text + strlen(UTF8_MARK), line->size + 1);
    }

    const char *problem = lines->number == 1 ? wrong_form(line) : NULL;
    if (problem)
        return dump_lines_refuse(lines, "%s", problem);
    if (too_long)
        return dump_lines_refuse(lines,
                                 "is too long; a key holds up to %d bytes, and a value 1 GiB",
                                 LASTRO_MAX_KEY_BYTES);
    return LASTRO_OK;
}

bool dump_line_is(const struct dump_line *line, const char *word)
{
    size_t length = strlen(word);
    return strncmp(line->text, word, length) == 0 &&
           length + strspn(line->text + length, " \t") == line->size;
}
