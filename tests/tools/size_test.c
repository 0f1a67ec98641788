#include "tools/cli/size.h"

#include <criterion/criterion.h>
#include <string.h>

Test(size, reads_what_people_type)
{
    static const struct {
        const char *text;
        uint64_t bytes;
    } cases[] = {
        {"4096", 4096},
        {"010", 10},
        {"512B", 512},
        {"64M", 67108864},
        {"64m", 67108864},
        {"64MiB", 67108864},
        {"64MB", 67108864},
        {"64 mb", 67108864},
        {"1.5G", 1610612736},
        {".5k", 512},
        {"0.1K", 102},
        {"2T", 2199023255552},
        {"18446744073709551615", UINT64_MAX},
        {"15.99999999999999999999999999E", UINT64_MAX},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        uint64_t bytes = 0;
        cr_expect(size_parse(cases[i].text, &bytes), "%s", cases[i].text);
        cr_expect_eq(bytes, cases[i].bytes, "%s", cases[i].text);
    }
}

Test(size, refuses_junk_and_overflow)
{
    static const char *const cases[] = {
        "",      "M",      ".",     "-1",  "+1",        "1e3",
        "0x10",  "1,5G",   "4.096", "1 2", "64MM",      "64iB",
        "64MBs", "1.2.3G", "64X",   "16E", "16777216T", "18446744073709551616",
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        uint64_t bytes;
        cr_expect_not(size_parse(cases[i], &bytes), "%s", cases[i]);
    }
}

Test(size, is_shown_in_the_largest_unit_that_fits)
{
    cr_expect_eq(strcmp(size_format(1023).text, "1023 B"), 0);
    cr_expect_eq(strcmp(size_format(1536).text, "1.5 KiB"), 0);
    cr_expect_eq(strcmp(size_format(1048575).text, "1.0 MiB"), 0);
    cr_expect_eq(strcmp(size_format(UINT64_MAX).text, "16.0 EiB"), 0);
}
