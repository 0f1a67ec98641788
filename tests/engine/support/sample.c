#include "tests/engine/support/sample.h"

#include <pthread.h>

/*
 * A key is its zone's prefix, its family's number and filler, and its own ending. A long prefix
 * is shared by whole nodes. A long filler is shared by a few neighbours only, so it makes long
 * separators that do not compress, and with them a tree of many levels from few rows.
 */
enum { ZONE_KEYS = 1024, FAMILY_KEYS = 8, NOISE_STARTS = MIB };

static const struct zone {
    size_t prefix_bytes;
    size_t filler_bytes;
    size_t ending_bytes;
} zones[SAMPLE_KEYS / ZONE_KEYS] = {
    {1, 0, 1},    {1, 1000, 22}, {20, 4, 8},   {1000, 0, 23},
    {1, 0, 1022}, {300, 600, 4}, {2, 40, 100}, {8, 0, 2},
};

static uint8_t key_bytes[SAMPLE_KEYS][LASTRO_MAX_KEY_BYTES];
static size_t key_sizes[SAMPLE_KEYS];
static uint8_t noise[NOISE_STARTS + SAMPLE_MAX_BYTES];
static uint8_t zeros[SAMPLE_MAX_BYTES];
static pthread_once_t once = PTHREAD_ONCE_INIT;

static size_t make_key(size_t number, uint8_t *key)
{
    size_t zone_number = number / ZONE_KEYS;
    const struct zone *zone = &zones[zone_number];
    size_t family = number % ZONE_KEYS / FAMILY_KEYS;
    size_t member = number % FAMILY_KEYS;

    memset(key, (int)(zone_number * UINT8_MAX / (COUNT_OF(zones) - 1)), zone->prefix_bytes);
    size_t size = zone->prefix_bytes;
    key[size++] = (uint8_t)(2 * family);
    memcpy(key + size, noise + family, zone->filler_bytes);
    size += zone->filler_bytes;
    if (member == 0)
        return size;
    memcpy(key + size, noise + number, zone->ending_bytes);
    key[size] = (uint8_t)((member - 1) * UINT8_MAX / (FAMILY_KEYS - 2));
    return size + zone->ending_bytes;
}

static void make_samples(void)
{
    uint64_t random = 0;
    for (size_t i = 0; i < sizeof noise; i += sizeof random)
        store_u64(noise + i, random_next(&random) | UINT64_C(0x0101010101010101));
    for (size_t number = 1; number < SAMPLE_KEYS; number++)
        key_sizes[number] = make_key(number, key_bytes[number]);
}

lastro_bytes sample_key(size_t number)
{
    require(number < SAMPLE_KEYS, "there is no key %zu", number);
    pthread_once(&once, make_samples);
    return (lastro_bytes){key_bytes[number], key_sizes[number]};
}

static lastro_bytes noise_from(size_t start, size_t bytes)
{
    require(bytes <= SAMPLE_MAX_BYTES, "there is no sample of %zu bytes", bytes);
    pthread_once(&once, make_samples);
    return (lastro_bytes){noise + start % NOISE_STARTS, bytes};
}

lastro_bytes sample_noise(uint64_t *random, size_t bytes)
{
    return noise_from(random_next(random), bytes);
}

lastro_bytes sample_zeros(size_t bytes)
{
    require(bytes <= SAMPLE_MAX_BYTES, "there is no sample of %zu bytes", bytes);
    return (lastro_bytes){zeros, bytes};
}

lastro_bytes sample_unique(void)
{
    static size_t given;
    return noise_from(given++, 16);
}
