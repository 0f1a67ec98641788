/* Roots, which may differ from slot to slot and from member to member. */
#include "tests/fuzz/slots.h"

static void offer_seeds(void)
{
    for (size_t offset = 16; offset < 24; offset++)
        slots_offer(offset, 1);
    for (size_t offset = 24; offset < 192; offset += 8)
        slots_offer(offset, 8);
    /* The heights of the two trees. */
    slots_offer(159, 1);
    slots_offer(191, 1);
    /* The role, the descent and the epoch; the newest session, and the newest term. */
    slots_offer(121, 1);
    static const size_t offsets[] = {192, 208, 224, 232, 240, 256, 264, 448, 456};
    for (size_t i = 0; i < COUNT_OF(offsets); i++)
        slots_offer(offsets[i], 8);
}

static bool run(lastro_bytes input)
{
    return slots_run(FORGE_ROOTS, input);
}

const struct fuzz_target fuzz_target = {1, 150, offer_seeds, run};
