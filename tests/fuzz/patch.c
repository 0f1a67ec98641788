#include "tests/fuzz/patch.h"

bool patch_take(lastro_bytes *rest, struct patch *patch)
{
    if (!rest->size)
        return false;
    patch->where = (uint8_t)fuzz_take_number(rest, 1);
    uint64_t form = fuzz_take_number(rest, 1);
    patch->kind = form % PATCH_KINDS;
    patch->width = (size_t)1 << form / PATCH_KINDS % 4;
    patch->offset = fuzz_take_number(rest, 2) % BLOCK_BYTES;
    patch->value = fuzz_take_number(rest, 8);
    return true;
}

void patch_offer(unsigned options, struct patch patch)
{
    uint8_t seed[13] = {(uint8_t)options, patch.where,
                        (uint8_t)(patch.kind + PATCH_KINDS * __builtin_ctzll(patch.width))};
    store_u16(seed + 3, (uint16_t)patch.offset);
    store_u64(seed + 5, patch.value);
    fuzz_offer((lastro_bytes){seed, sizeof seed});
}

static void copy(uint8_t *block, size_t to, size_t from, size_t size)
{
    memmove(block + to, block + from, min_u64(size, BLOCK_BYTES - max_u64(to, from)));
}

void patch_apply(const struct patch *patch, uint8_t *block)
{
    size_t span = 4 * patch->width;
    if (patch->kind == PATCH_COPY) {
        copy(block, patch->offset, patch->value % BLOCK_BYTES, span);
    } else if (patch->kind == PATCH_REPEAT) {
        for (size_t i = 1; i <= patch->value && patch->offset + i * span < BLOCK_BYTES; i++)
            copy(block, patch->offset + i * span, patch->offset, span);
    } else {
        size_t width = min_u64(patch->width, BLOCK_BYTES - patch->offset);
        uint8_t number[sizeof patch->value] = {0};
        if (patch->kind == PATCH_ADD)
            memcpy(number, block + patch->offset, width);
        store_u64(number, load_u64(number) + patch->value);
        memcpy(block + patch->offset, number, width);
    }
}
