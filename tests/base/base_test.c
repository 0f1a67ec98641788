/* The small modules of base/, with a suite for each. */
#include <criterion/criterion.h>
#include <poll.h>
#include <pthread.h>

#include "base/bytes.h"
#include "base/checksum.h"
#include "base/error.h"
#include "base/list.h"
#include "base/memory.h"
#include "base/random.h"
#include "base/waiter.h"

Test(bytes, integers_are_stored_little_endian_at_any_alignment)
{
    uint8_t bytes[15] = {0};
    store_u16(bytes + 1, 0x0201);
    store_u32(bytes + 3, 0x06050403);
    store_u64(bytes + 7, 0x0e0d0c0b0a090807);
    for (size_t i = 0; i < sizeof bytes; i++)
        cr_assert_eq(bytes[i], i);
    cr_assert_eq(load_u16(bytes + 3), 0x0403);
    cr_assert_eq(load_u32(bytes + 1), 0x04030201);
    cr_assert_eq(load_u64(bytes + 1), 0x0807060504030201);
}

Test(bytes, strings_sort_as_unsigned_bytes_with_prefixes_first)
{
    const lastro_bytes sorted[] = {{NULL, 0}, {"a", 1}, {"a\0", 2}, {"b", 1}, {"\xff", 1}};
    for (int i = 0; i < 5; i++)
        for (int j = 0; j < 5; j++) {
            int order = bytes_compare(sorted[i], sorted[j]);
            cr_assert((order < 0) == (i < j) && (order > 0) == (i > j));
        }
}

Test(bytes, counting_blocks_rounds_up_without_overflow)
{
    cr_assert_eq(blocks_for(0), 0);
    cr_assert_eq(blocks_for(BLOCK_BYTES), 1);
    cr_assert_eq(blocks_for(BLOCK_BYTES + 1), 2);
    cr_assert_eq(blocks_for(UINT64_MAX), UINT64_C(1) << 52);
}

Test(bytes, comparing_by_words_agrees_with_comparing_by_bytes)
{
    enum { MOST = 40 };
    uint8_t left[MOST];
    uint8_t right[MOST];
    memset(left, 0x7f, MOST);
    for (size_t size = 0; size <= MOST; size++) {
        for (size_t other = 0; other <= MOST; other++) {
            for (size_t at = 0; at < MOST; at++) {
                memset(right, 0, MOST); /* what follows the difference points the other way */
                memset(right, 0x7f, at);
                right[at] = 0x80;
                lastro_bytes a = {left, size};
                lastro_bytes b = {right, other};
                size_t shared = min_u64(at, min_u64(size, other));
                int order = at < min_u64(size, other) ? -1 : (size > other) - (size < other);
                int found = bytes_compare(a, b);
                if (bytes_shared(a, b) != shared || (found > 0) - (found < 0) != order)
                    cr_assert_fail("%zu and %zu bytes, which differ at %zu", size, other, at);
            }
        }
    }
}

Test(checksum, it_is_xxh3_with_seed_zero)
{
    cr_assert_eq(checksum_of("", 0), 0x2d06800538d394c2);
    cr_assert_eq(checksum_of("abc", 3), 0x78af5f94892f3950);
}

Test(checksum, every_processor_gets_the_same)
{
    uint8_t bytes[2 * BLOCK_BYTES];
    uint64_t state = 1;
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)random_next(&state);
    for (size_t size = 0; size <= BLOCK_BYTES + 64; size++)
        cr_assert_eq(checksum_of(bytes + size % 67, size),
                     checksum_portable(bytes + size % 67, size), "%zu bytes", size);
}

Test(random, a_seed_gives_the_splitmix64_sequence)
{
    uint64_t state = 0;
    cr_assert_eq(random_next(&state), 0xe220a8397b1dcdaf);
    cr_assert_eq(random_next(&state), 0x6e789e6aa1b965f4);
}

Test(error, a_message_can_be_wrapped_kept_and_restored)
{
    error_format("cause");
    struct error kept;
    error_save(&kept, error_set(LASTRO_IO, "thing: %s", lastro_last_error()));
    error_no_memory();
    cr_assert_eq(error_restore(&kept), LASTRO_IO);
    cr_assert_str_eq(lastro_last_error(), "thing: cause");
}

Test(error, quoted_bytes_are_escaped_and_cut_short)
{
    struct error_quote quote = error_quote((lastro_bytes){"a\n\"\xff", 4});
    cr_assert_str_eq(quote.text, "a\\x0a\\x22\\xff");
    static const uint8_t zeros[1000];
    quote = error_quote((lastro_bytes){zeros, sizeof zeros});
    cr_assert_str_eq(quote.text + strlen(quote.text) - 7, "\\x00...");
}

Test(list, links_leave_in_order_and_removing_twice_is_harmless)
{
    struct list head;
    struct list links[3];
    list_init(&head);
    for (size_t i = 0; i < 3; i++)
        list_append(&head, &links[i]);
    list_remove(&links[1]);
    list_remove(&links[1]);
    cr_assert_eq(list_pop(&head), &links[0]);
    cr_assert_eq(list_pop(&head), &links[2]);
    cr_assert(list_is_empty(&head) && !list_pop(&head) && !list_is_linked(&links[0]));
}

Test(memory, maps_are_zeroed_and_aligned_or_refused)
{
    for (size_t bytes = 1; bytes < 20 * MIB; bytes *= 11) {
        void *memory = memory_map(bytes);
        cr_assert(memory && (uintptr_t)memory % BLOCK_BYTES == 0 && bytes_are_zero(memory, bytes));
        memory_unmap(memory, bytes);
    }
    cr_assert_null(memory_map(SIZE_MAX));
}

enum { RALLIES = 20000 };
static struct waiter server, returner;
static unsigned strokes; /* not atomic: the wake-ups alone must order it */

static void *return_every_ball(void *unused)
{
    for (unsigned i = 0; i < RALLIES; i++) {
        waiter_sleep(&returner);
        strokes++;
        waiter_wake(&server);
    }
    return unused;
}

Test(waiter, no_wake_up_is_lost)
{
    pthread_t thread;
    cr_assert_eq(pthread_create(&thread, NULL, return_every_ball, NULL), 0);
    for (unsigned i = 0; i < RALLIES; i++) {
        strokes++;
        waiter_wake(&returner);
        waiter_sleep(&server);
    }
    pthread_join(thread, NULL);
    cr_assert_eq(strokes, 2 * RALLIES);
}

static struct waiter *delivered[4];
static size_t deliveries;

static void deliver(struct waiter *waiter)
{
    delivered[deliveries++] = waiter;
}

static bool is_ringing(const struct mailbox *mailbox)
{
    return poll(&(struct pollfd){.fd = mailbox->fd, .events = POLLIN}, 1, 0) == 1;
}

Test(waiter, a_mailbox_rings_and_delivers_each_once_in_order)
{
    static struct mailbox mailbox;
    static struct waiter first = {.mailbox = &mailbox}, second = {.mailbox = &mailbox};
    cr_assert_eq(mailbox_init(&mailbox), LASTRO_OK);
    waiter_wake(&first);
    waiter_wake(&second);
    waiter_wake(&first);
    cr_assert(is_ringing(&mailbox));
    mailbox_silence(&mailbox);
    mailbox_collect(&mailbox, deliver);
    cr_assert(deliveries == 2 && delivered[0] == &first && delivered[1] == &second);
    cr_assert_not(is_ringing(&mailbox));
    waiter_wake(&first);
    cr_assert(is_ringing(&mailbox));
    mailbox_destroy(&mailbox);
}
