#include "bench/row.h"

#include <inttypes.h>
#include <string.h>

#include "bench/fail.h"
#include "bench/noise.h"

void row_make_key(char key[KEY_BYTES], uint64_t number)
{
    memset(key, '0', KEY_BYTES);
    for (char *digit = key + KEY_BYTES; number > 0; number /= 10)
        *--digit = (char)('0' + number % 10);
}

void row_make(struct row *row, uint64_t number, int64_t balance)
{
    uint64_t words[(VALUE_BYTES + 7) / 8] = {number, (uint64_t)balance};
    uint64_t seed = number + row_digest(number, balance);
    for (size_t i = 2; i < sizeof words / sizeof *words; i++)
        words[i] = noise_next(&seed);
    row_make_key(row->key, number);
    memcpy(row->value, words, VALUE_BYTES);
}

uint64_t row_digest(uint64_t number, int64_t balance)
{
    return (noise_next(&number) | 1) * (uint64_t)balance;
}

static uint64_t value_word(const void *value, size_t index)
{
    uint64_t word;
    memcpy(&word, (const char *)value + index * sizeof word, sizeof word);
    return word;
}

void reader_accept(struct reader *reader, const void *key, size_t key_bytes, const void *value,
                   size_t value_bytes)
{
    uint64_t number = reader->next++;
    if (key_bytes != KEY_BYTES || value_bytes != VALUE_BYTES)
        fail("row %" PRIu64 " has a key of %zu bytes and a value of %zu", number, key_bytes,
             value_bytes);
    if (value_word(value, 0) != number)
        fail("row %" PRIu64 " came in place of row %" PRIu64, value_word(value, 0), number);
    if (!reader->thorough)
        return;

    reader->balance = (int64_t)value_word(value, 1);
    reader->digest += row_digest(number, reader->balance);
    struct row expected;
    row_make(&expected, number, reader->balance);
    if (memcmp(key, expected.key, KEY_BYTES) != 0 ||
        memcmp(value, expected.value, VALUE_BYTES) != 0)
        fail("row %" PRIu64 " is damaged", number);
    if (reader->inspect)
        reader->inspect(reader->arg, number, reader->balance);
}

void reader_finish(const struct reader *reader, uint64_t end)
{
    if (reader->next < end)
        fail("row %" PRIu64 " is missing", reader->next);
    if (reader->next > end)
        fail("row %" PRIu64 " should not be there", end);
}
