/* Sized structs, from callers that are older or newer than the library. */
#include <criterion/criterion.h>
#include <string.h>

#include "base/sized.h"

/* One struct as three releases have it. The library is the second. */
struct older {
    size_t size;
    uint64_t first;
};

struct known {
    size_t size;
    uint64_t first;
    uint64_t second;
};

struct newer {
    struct known known;
    uint64_t third;
};

static const struct known FILLED = {sizeof FILLED, 1, 2};

static void assert_refused(lastro_status status, lastro_status expected, const char *words)
{
    cr_assert_eq(status, expected);
    cr_assert(strstr(lastro_last_error(), words), "%s", lastro_last_error());
}

Test(sized, what_a_caller_leaves_out_reads_as_zero)
{
    struct known to = FILLED;
    cr_assert_eq(sized_read(&to, sizeof to, &(struct older){sizeof(struct older), 7}, "s"),
                 LASTRO_OK);
    cr_assert(to.size == sizeof to && to.first == 7 && to.second == 0);
    cr_assert_eq(sized_read(&to, sizeof to, NULL, "s"), LASTRO_OK);
    cr_assert(to.size == sizeof to && to.first == 0 && to.second == 0);
}

Test(sized, a_longer_struct_is_read_only_if_its_tail_is_zero)
{
    struct known to;
    struct newer from = {{sizeof from, 1, 2}, 0};
    cr_assert_eq(sized_read(&to, sizeof to, &from, "s"), LASTRO_OK);
    cr_assert_arr_eq(&to, &FILLED, sizeof to);
    from.third = UINT64_C(1) << 63;
    assert_refused(sized_read(&to, sizeof to, &from, "s"), LASTRO_UNSUPPORTED, "option");
}

Test(sized, a_write_fills_exactly_the_size_that_the_caller_states)
{
    struct newer to = {{sizeof(struct older), 9, 9}, 9};
    cr_assert_eq(sized_write(&to, &FILLED, sizeof FILLED, "s"), LASTRO_OK);
    cr_assert(to.known.size == sizeof(struct older) && to.known.first == 1);
    cr_assert(to.known.second == 9 && to.third == 9);
    to.known.size = sizeof to;
    cr_assert_eq(sized_write(&to, &FILLED, sizeof FILLED, "s"), LASTRO_OK);
    cr_assert(to.known.size == sizeof to && to.known.second == 2 && to.third == 0);
}

Test(sized, a_missing_size_or_destination_is_refused)
{
    struct known to;
    struct known unsized = {.size = sizeof(size_t) - 1};
    assert_refused(sized_read(&to, sizeof to, &unsized, "s"), LASTRO_INVALID, "size");
    assert_refused(sized_write(&unsized, &FILLED, sizeof FILLED, "s"), LASTRO_INVALID, "size");
    assert_refused(sized_write(NULL, &FILLED, sizeof FILLED, "s"), LASTRO_INVALID, "NULL");
}
