#include "tools/cli/dump_reader.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

#define HEADER(lines) "VERSION=3\n" lines "HEADER=END\n"
#define HEX HEADER("")
#define PRINT HEADER("format=print\n")
#define LMDB_PRINT HEADER("format=print\nmapsize=1048576\nmaxreaders=126\n")
#define END "DATA=END\n"

/* What a dump held, as "[table]key:value," with the items in hex; or else the error. */
struct outcome {
    bool accepted;
    char text[4096];
};

static void note_item(FILE *notes, lastro_bytes item, char after)
{
    for (size_t i = 0; i < item.size; i++)
        fprintf(notes, "%02x", ((const uint8_t *)item.data)[i]);
    fputc(after, notes);
}

static lastro_status note_sections(struct dump_reader *reader, FILE *notes)
{
    lastro_status status;
    while ((status = dump_reader_section(reader)) == LASTRO_OK) {
        fprintf(notes, "[%s]", reader->header.table);
        lastro_bytes key, value;
        while ((status = dump_reader_row(reader, &key, &value)) == LASTRO_OK) {
            note_item(notes, key, ':');
            note_item(notes, value, ',');
        }
        if (status != LASTRO_NOT_FOUND)
            break;
    }
    return status;
}

static struct outcome read_dump(const char *dump, size_t size)
{
    struct outcome outcome = {0};
    struct dump_reader reader = {.lines.in = fmemopen((void *)dump, size, "r")};
    FILE *notes = fmemopen(outcome.text, sizeof outcome.text, "w");
    cr_assert(reader.lines.in && notes);
    outcome.accepted = note_sections(&reader, notes) == LASTRO_NOT_FOUND;
    fclose(notes);
    if (!outcome.accepted)
        snprintf(outcome.text, sizeof outcome.text, "%s", reader.lines.error);
    fclose(reader.lines.in);
    dump_reader_free(&reader);
    return outcome;
}

static void expect_rows(const char *dump, const char *rows)
{
    struct outcome outcome = read_dump(dump, strlen(dump));
    cr_expect(outcome.accepted && strcmp(outcome.text, rows) == 0, "%s gave %s", dump,
              outcome.text);
}

static void expect_refusal(const char *dump, const char *words)
{
    struct outcome outcome = read_dump(dump, strlen(dump));
    cr_expect(!outcome.accepted && strstr(outcome.text, words), "%s gave %s", dump, outcome.text);
}

Test(dump_reader, reads_both_formats_in_several_sections)
{
    expect_rows("VERSION=3\nformat=bytevalue\ndatabase=a\ntype=btree\nHEADER=END\n"
                " 6b\n aBcD\n \n \nDATA=END\n"
                "VERSION=3\nformat=print\ndatabase=b\ntype=hash\nHEADER=END\n"
                " k \n \\\\\\0A\\ff\nDATA=END\n"
                "VERSION=3\nHEADER=END\nDATA=END\n",
                "[a]6b:abcd,:,[b]6b20:5c0aff,[]");
}

Test(dump_reader, takes_a_closing_line_after_a_space_for_data)
{
    expect_rows(PRINT " DATA=END\n \n" END, "[]444154413d454e44:,");
}

Test(dump_reader, reads_rocksdb_hex)
{
    expect_rows("0x00FF ==> 0xABCD\n0x ==> 0x\nKeys in range: 2\n", "[]00ff:abcd,:,");
    expect_rows("Keys in range: 0\n", "[]");
    expect_refusal("0x01 ==> 0x02\nKeys in range: 2\n", "line 2: this count differs");
    expect_refusal("0x01 : 0x02\n", "line 1: expected 0xKEY ==> 0xVALUE");
    expect_refusal("key ==> value\n", "ldb dump --hex");
}

Test(dump_reader, reads_what_editors_and_windows_make_of_a_dump)
{
    expect_rows("\xef\xbb\xbfVERSION=3\r\nformat=print\r\ndatabase=t\r\nHEADER=END\r\n"
                " k\r\n \r\nDATA=END\r\n\r\n",
                "[t]6b:,");
    expect_rows("\nVERSION=3 \ntype=btree\t\nHEADER=END \n 01 \n 02\t\nDATA=END", "[]01:02,");
    expect_rows(HEX END "\n \n\xef\xbb\xbf" HEX END "\n\n", "[][]");
    expect_rows("\xef\xbb\xbf"
                "0x01 ==> 0x02\r\nKeys in range: 1\r\n",
                "[]01:02,");
}

Test(dump_reader, refuses_padded_lines_where_the_padding_would_become_data)
{
    expect_refusal("VERSION=3 \nformat=print \nHEADER=END \n k \n v \nDATA=END \n",
                   "line 3: blanks were added to this line, and so perhaps to keys and values");
    expect_refusal("VERSION=3 \ndatabase=t \nHEADER=END \nDATA=END \n", "the name in database=");
    expect_rows(HEADER("database=t \n") END, "[t ]");
}

Test(dump_reader, names_a_form_that_it_cannot_read)
{
    expect_refusal("\n", "empty");
    expect_refusal("\xff\xfeV", "UTF-16");
    expect_refusal("\x1f\x8b\x08", "gzip");
    expect_refusal("VERSION=3\rHEADER=END\r", "lone CR");
    expect_refusal("VERSION=4\n", "line 1: expected VERSION=3");
}

Test(dump_reader, unescapes_the_names_of_berkeley_db_but_not_those_of_lmdb)
{
    expect_rows(HEADER("database=caf\\c3\\a9\\\\=\n") END, "[café\\=]");
    expect_rows(HEADER("database=a\\62\nmapsize=1\n") END, "[a\\62]");
    expect_refusal(HEADER("database=a\\00b\n") END, "NUL");
}

Test(dump_reader, refuses_a_backslash_of_lmdb_that_may_be_data)
{
    expect_rows(LMDB_PRINT " k\n \\0a\\ff\n" END, "[]6b:0aff,");
    expect_refusal(LMDB_PRINT " k\n a\\\\b\n" END, "line 7: the value has a backslash");
    expect_refusal(LMDB_PRINT " k\n \\41\n" END, "without -p");
    expect_refusal(LMDB_PRINT " C:\\temp\n v\n" END, "without -p");
}

Test(dump_reader, refuses_by_name_what_a_table_cannot_hold)
{
    expect_refusal(HEADER("dupsort=1\n") END, "line 2: dupsort=1");
    expect_refusal(HEADER("duplicates=1\n") END, "duplicates=1");
    expect_refusal(HEADER("integerkey=1\n") END, "integerkey=1");
    expect_refusal(HEADER("reversekey=1\n") END, "reversekey=1");
    expect_refusal(HEADER("type=recno\n") END, "type=recno");
    expect_refusal(HEADER("format=base64\n") END, "format=base64");
    expect_refusal(HEADER("novelty=1\n") END, "novelty=1");
    expect_rows(HEADER("dupsort=0\nintegerkey=0\ndb_pagesize=4096\n") END, "[]");
}

Test(dump_reader, gives_the_number_of_a_malformed_line)
{
    expect_refusal(HEX " 6g\n 00\n" END, "line 3: the key has a character that is not a hex");
    expect_refusal(HEX " 00\n 123\n" END, "line 4: the value has an odd number");
    expect_refusal(HEX "00\n 00\n" END, "line 3: expected a space and a key");
    expect_refusal(HEX " 00\n" END, "line 4: expected a space and the value");
    expect_refusal(HEX " 00\n\n" END, "line 4: expected a space and the value");
    expect_refusal(PRINT " k\n v\\\n" END, "line 5: the value has a backslash");
    expect_refusal(PRINT " k\\4\n v\n" END, "line 4: the key has a backslash");
    expect_refusal("VERSION=3\n 00\n", "line 2: expected NAME=VALUE");
    expect_refusal(HEX END "junk\n", "line 4: expected VERSION=3");
}

Test(dump_reader, holds_keys_and_names_to_their_limits)
{
    char dump[8192];
    snprintf(dump, sizeof dump, HEADER("database=%0255d\n") " %02048d\n \n" END, 0, 0);
    cr_expect(read_dump(dump, strlen(dump)).accepted);
    snprintf(dump, sizeof dump, HEX " %02050d\n \n" END, 0);
    expect_refusal(dump, "line 3: the key is too long: it has 1025 bytes");
    snprintf(dump, sizeof dump, HEX " %08000d\n \n" END, 0);
    expect_refusal(dump, "line 3: is too long");
    snprintf(dump, sizeof dump, HEADER("database=%0256d\n") END, 0);
    expect_refusal(dump, "longer than 255 bytes");
}

static const char *const SAMPLES[] = {
    HEADER("format=print\ndatabase=t\\\\\n") " k\\00\n v\\\\\n l\n \nDATA=END",
    "0x01 ==> 0x0203\n0x02 ==> 0x\nKeys in range: 2",
};

Test(dump_reader, refuses_a_dump_that_is_cut_anywhere)
{
    for (size_t i = 0; i < sizeof SAMPLES / sizeof *SAMPLES; i++)
        for (size_t size = 1; size <= strlen(SAMPLES[i]); size++)
            cr_expect_eq(read_dump(SAMPLES[i], size).accepted, size == strlen(SAMPLES[i]), "%.*s",
                         (int)size, SAMPLES[i]);
}

Test(dump_reader, reads_any_one_byte_change_or_gives_its_line)
{
    for (size_t i = 0; i < sizeof SAMPLES / sizeof *SAMPLES; i++) {
        char dump[128];
        size_t size = strlen(SAMPLES[i]);
        for (size_t change = 0; change < 256 * size; change++) {
            memcpy(dump, SAMPLES[i], size + 1);
            dump[change / 256] = (char)change;
            struct outcome outcome = read_dump(dump, size);
            cr_assert(outcome.accepted || strncmp(outcome.text, "line ", 5) == 0, "%s", dump);
        }
    }
}

Test(dump_reader, reads_back_every_byte_that_is_written)
{
    char name[256] = "", expected[1024];
    for (int byte = 1; byte < 256; byte++)
        name[byte - 1] = (char)byte;
    int used = snprintf(expected, sizeof expected, "[%s]:", name);
    for (size_t i = 0; i < sizeof name; i++)
        used += snprintf(expected + used, sizeof expected - used, "%02x", (uint8_t)name[i]);
    snprintf(expected + used, sizeof expected - used, ",");

    for (enum dump_spelling spelling = DUMP_HEX; spelling <= DUMP_PRINT_LMDB; spelling++) {
        char dump[2048];
        FILE *out = fmemopen(dump, sizeof dump, "w");
        cr_assert(out && dump_header_write(out, name, spelling, 0));
        fputs(" \n ", out);
        dump_text_write(out, spelling, (lastro_bytes){name, sizeof name});
        fputs("\n" END, out);
        fclose(out);
        expect_rows(dump, expected);
    }
}
