/*
 * Dump text, as `lastro load` reads it. The input is the text. A refusal must name a line, and a
 * row that is accepted must be within the limits and survive being written and read again.
 */
#include <stdlib.h>

#include "tests/fuzz/fuzz.h"
#include "tools/cli/dump_reader.h"

static void offer_long(const char *before, size_t digits, const char *after)
{
    char text[FUZZ_MAX_BYTES];
    int size = snprintf(text, sizeof text, "%s%0*d%s", before, (int)digits, 0, after);
    fuzz_offer((lastro_bytes){text, (size_t)size});
}

static void offer_seeds(void)
{
    static const char *const dumps[] = {
        ("VERSION=3\nformat=bytevalue\ntype=btree\nHEADER=END\n 6b6579\n 76616C\n \n \nDATA=END\n"),
        ("VERSION=3\nformat=print\ndatabase=caf\\c3\\a9\ntype=hash\nh_nelem=1\nHEADER=END\n"
         " a\\\\b\n \\00\\ff c\nDATA=END\n"),
        ("VERSION=3\nformat=print\nsubdatabase=a\\b\nmapsize=1048576\nmaxreaders=126\n"
         "HEADER=END\n key\n a\\0a\\b\nDATA=END\n"),
        ("\xef\xbb\xbfVERSION=3 \r\ndupsort=0\r\nintegerkey=0\t\r\n\r\nHEADER=END\r\nDATA=END"),
        ("VERSION=3\nduplicates=1\nHEADER=END\n"),
        ("0x6B6579 ==> 0x76616C\n\n0x ==> 0x\nKeys in range: 2\n"),
        ("Keys in range: 0\n"),
        ("\xff\xfeV"),
        ("\x28\xb5\x2f\xfd"),
    };
    for (size_t i = 0; i < COUNT_OF(dumps); i++)
        fuzz_offer((lastro_bytes){dumps[i], strlen(dumps[i])});
    offer_long("VERSION=3\ndatabase=", LASTRO_MAX_NAME_BYTES, "\nHEADER=END\nDATA=END\n");
    offer_long("VERSION=3\ndatabase=", 4 * LASTRO_MAX_NAME_BYTES - 9, "\nHEADER=END\n");
    offer_long("VERSION=3\nHEADER=END\n ", 2 * LASTRO_MAX_KEY_BYTES, "\n 00\nDATA=END\n");
    offer_long("VERSION=3\nHEADER=END\n ", 4 * LASTRO_MAX_KEY_BYTES - 1, "\n");
    offer_long("0x", 2 * LASTRO_MAX_KEY_BYTES, " ==> 0x\nKeys in range: 1\n");
}

static void respell(lastro_bytes item, enum dump_spelling spelling)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    guard(out);
    dump_text_write(out, spelling, item);
    guard(fclose(out) == 0 && !dump_text_decode(spelling, text, &size));
    guard(bytes_compare((lastro_bytes){text, size}, item) == 0);
    free(text);
}

static lastro_status read_sections(struct dump_reader *reader, size_t input_bytes)
{
    lastro_status status;
    while ((status = dump_reader_section(reader)) == LASTRO_OK) {
        guard(reader->sections <= input_bytes);
        guard(memchr(reader->header.table, '\0', sizeof reader->header.table));
        lastro_bytes key, value;
        while ((status = dump_reader_row(reader, &key, &value)) == LASTRO_OK) {
            guard(reader->rows <= input_bytes && key.size <= LASTRO_MAX_KEY_BYTES);
            respell(key, DUMP_PRINT);
            respell(value, reader->rows % 2 ? DUMP_PRINT : DUMP_HEX);
        }
        if (status != LASTRO_NOT_FOUND)
            break;
    }
    return status;
}

static bool run(lastro_bytes input)
{
    struct dump_reader reader = {.lines.in = fmemopen((void *)input.data, input.size, "r")};
    guard(reader.lines.in);
    lastro_status status = read_sections(&reader, input.size);
    if (status == LASTRO_NOT_FOUND)
        guard(reader.lines.bytes_read == input.size);
    else
        guard(status == LASTRO_INVALID && strncmp(reader.lines.error, "line ", 5) == 0);
    fclose(reader.lines.in);
    dump_reader_free(&reader);
    return status == LASTRO_NOT_FOUND;
}

const struct fuzz_target fuzz_target = {0, 20000, offer_seeds, run};
