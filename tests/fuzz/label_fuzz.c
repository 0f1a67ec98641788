/* Labels, which may differ from slot to slot and from member to member. */
#include "tests/fuzz/slots.h"

enum { AT_ENTRIES = 128, ENTRY_BYTES = 64, AT_STAMPS = 2048 };

static void offer_seeds(void)
{
    for (size_t offset = 24; offset < 48; offset += 8)
        slots_offer(offset, 8);
    for (size_t member = 0; member <= SAMPLE_MAX_MEMBERS; member++) {
        size_t entry = AT_ENTRIES + member * ENTRY_BYTES;
        for (size_t offset = 0; offset < 40; offset += 8)
            slots_offer(entry + offset, offset == 8 ? 1 : 8);
        slots_offer(entry + 9, 1);
        patch_offer(SAMPLE_MIRRORED << 4, (struct patch){0, PATCH_SET, 1, entry + 9, 0});
        patch_offer(SAMPLE_MIRRORED << 4, (struct patch){0, PATCH_COPY, 8, entry, AT_ENTRIES});
    }
    for (size_t epoch = 1; epoch < 5; epoch++)
        slots_offer(AT_STAMPS + 8 * epoch, 8);
}

static bool run(lastro_bytes input)
{
    return slots_run(FORGE_LABELS, input);
}

const struct fuzz_target fuzz_target = {1, 100, offer_seeds, run};
