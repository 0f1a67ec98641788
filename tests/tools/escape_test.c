#include "tools/cli/escape.h"

#include <criterion/criterion.h>
#include <string.h>

static void expect_name(const char *name, const char *expected)
{
    struct escaped escaped = escape_name(name);
    cr_expect_str_eq(escaped.text, expected);
}

static void expect_printed(void (*print)(FILE *, const char *), const char *text,
                           const char *expected)
{
    char printed[64] = "";
    FILE *out = fmemopen(printed, sizeof printed, "w");
    cr_assert_not_null(out);
    print(out, text);
    fclose(out);
    cr_expect_str_eq(printed, expected);
}

Test(escape, leaves_visible_text_alone)
{
    expect_name("a b/café/日本/🙂", "a b/café/日本/🙂");
}

Test(escape, spells_out_what_could_mislead)
{
    expect_name("\n\033\177", "\\x0a\\x1b\\x7f");
    expect_name("\"\\", "\\x22\\x5c");
    expect_name("\xc2\x9b", "\\xc2\\x9b");          /* a terminal's control sequence */
    expect_name("\xe2\x80\x8f", "\\xe2\\x80\\x8f"); /* a right-to-left mark */
}

Test(escape, spells_out_malformed_utf8)
{
    expect_name("\xff\x80", "\\xff\\x80");
    expect_name("\xc3z\xe6\x97", "\\xc3z\\xe6\\x97");        /* cut short */
    expect_name("\xc0\xaf", "\\xc0\\xaf");                   /* overlong */
    expect_name("\xed\xa0\x80", "\\xed\\xa0\\x80");          /* a surrogate */
    expect_name("\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80"); /* past the last code */
}

Test(escape, fits_any_name_and_cuts_a_longer_key)
{
    static const char zeros[LASTRO_MAX_KEY_BYTES];
    struct escaped name = escape_bytes((lastro_bytes){zeros, LASTRO_MAX_NAME_BYTES});
    struct escaped key = escape_bytes((lastro_bytes){zeros, sizeof zeros});
    cr_expect_eq(strlen(name.text), 4 * LASTRO_MAX_NAME_BYTES);
    cr_expect_str_eq(key.text + strlen(name.text), "...");
}

Test(escape, does_not_escape_a_sentence_twice)
{
    expect_printed(escape_sentence, "no \"\\x00\" in a\nb", "no \"\\x00\" in a\\x0ab");
}

Test(escape, gives_valid_json_for_any_bytes)
{
    expect_printed(escape_json, "é\"\\\t\xff", "\"é\\\"\\\\\\u0009\\ufffd\"");
}
