#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

#include "base/random.h"

enum { MAX_SEEDS = 1024 };

static lastro_bytes seeds[MAX_SEEDS];
static size_t seed_count;

void fuzz_offer(lastro_bytes seed)
{
    void *copy = malloc(seed.size);
    guard(copy && seed_count < MAX_SEEDS && seed.size <= FUZZ_MAX_BYTES);
    seeds[seed_count++] = bytes_copy(copy, seed);
}

const lastro_bytes *fuzz_seeds(size_t *count)
{
    if (!seed_count)
        fuzz_target.offer_seeds();
    *count = seed_count;
    return seeds;
}

lastro_bytes fuzz_take(lastro_bytes *rest, size_t size)
{
    lastro_bytes taken = {rest->data, min_u64(size, rest->size)};
    if (taken.size)
        *rest = (lastro_bytes){(const uint8_t *)rest->data + taken.size, rest->size - taken.size};
    return taken;
}

uint64_t fuzz_take_number(lastro_bytes *rest, size_t width)
{
    uint8_t bytes[sizeof(uint64_t)] = {0};
    bytes_copy(bytes, fuzz_take(rest, width));
    return load_u64(bytes);
}

/* Small, or next to a power of two, or the negative of either. */
static uint64_t draw_number(uint64_t *random)
{
    uint64_t number = random_below(random, 20);
    if (random_below(random, 2))
        number = (UINT64_C(1) << random_below(random, 64)) + random_below(random, 3) - 1;
    return random_below(random, 4) ? number : -number;
}

static void change_number(uint8_t *at, size_t width, uint64_t *random)
{
    uint8_t bytes[sizeof(uint64_t)] = {0};
    memcpy(bytes, at, width);
    store_u64(bytes, draw_number(random) + (random_below(random, 2) ? load_u64(bytes) : 0));
    memcpy(at, bytes, width);
}

static size_t append_seed(uint8_t *input, size_t size, size_t capacity, uint64_t *random)
{
    size_t count;
    const lastro_bytes *all = fuzz_seeds(&count);
    lastro_bytes seed = all[random_below(random, count)];
    fuzz_take(&seed, fuzz_target.option_bytes);
    return size + bytes_copy(input + size, fuzz_take(&seed, capacity - size)).size;
}

size_t fuzz_mutate(uint8_t *input, size_t size, size_t capacity, uint64_t *random)
{
    if (size <= fuzz_target.option_bytes)
        return append_seed(input, size, capacity, random);
    size_t at = random_below(random, size);
    size_t width = min_u64(size, UINT64_C(1) << random_below(random, 4));
    switch (random_below(random, 8)) {
    case 0:
    case 1:
        return append_seed(input, size, capacity, random);
    case 2:
        input[random_below(random, 2) ? 0 : at] = (uint8_t)random_next(random);
        return size;
    case 3:
        width = min_u64(width, size - at);
        memmove(input + at, input + at + width, size - at - width);
        return size - width;
    case 4:
    case 5: /* a patch ends with its value */
        width = min_u64(size, sizeof(uint64_t));
        change_number(input + size - width, width, random);
        return size;
    default:
        change_number(input + min_u64(at, size - width), width, random);
        return size;
    }
}
