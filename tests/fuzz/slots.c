#include "tests/fuzz/slots.h"

#include "tests/fuzz/exercise.h"

enum { SAMPLE_SHIFT = 4, ABSENT_SHIFT = 6, SPARE_FIRST_MEMBER = 1 << FORGE_SLOTS };

void slots_offer(size_t offset, size_t width)
{
    static unsigned turn;
    for (unsigned kind = 0; kind < SAMPLE_KINDS; kind++, turn++) {
        uint8_t where = kind == SAMPLE_MIRRORED && turn % 2 ? SPARE_FIRST_MEMBER : 0;
        patch_offer(kind << SAMPLE_SHIFT | turn % 16,
                    (struct patch){where, PATCH_ADD, width, offset, turn > 0});
    }
}

static void patch_slot(const struct sample *sample, size_t member, enum forge_slots slots,
                       unsigned slot, lastro_bytes patches)
{
    uint8_t bytes[BLOCK_BYTES];
    forge_read_slot(sample, member, slots, slot, bytes);
    for (struct patch patch; patch_take(&patches, &patch);)
        if (!(patch.where >> slot & 1) && !(patch.where & SPARE_FIRST_MEMBER << member))
            patch_apply(&patch, bytes);
    forge_write_slot(sample, member, slots, slot, bytes);
}

bool slots_run(enum forge_slots slots, lastro_bytes input)
{
    unsigned options = (unsigned)fuzz_take_number(&input, 1);
    struct sample sample = sample_copy(min_u64(options >> SAMPLE_SHIFT & 3, SAMPLE_MIRRORED));
    for (size_t member = 0; member < sample.members; member++)
        for (unsigned slot = 0; slot < FORGE_SLOTS; slot++)
            patch_slot(&sample, member, slots, slot, input);
    unsigned absent = sample.members > 1 ? 1U << (options >> ABSENT_SHIFT) >> 1 : 0;
    lastro_status status = exercise_store(&sample, options, absent);
    sample_free(&sample);
    return status == LASTRO_OK;
}
