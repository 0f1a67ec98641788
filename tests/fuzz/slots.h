/*
 * What the targets for roots and for labels share.
 *
 * The options are those of the exercise, then two bits for the sample and two for a member to leave
 * out. A patch's `where` is four bits for the slots that it spares, and three for the members.
 */
#ifndef TESTS_FUZZ_SLOTS_H
#define TESTS_FUZZ_SLOTS_H

#include "tests/fuzz/forge.h"
#include "tests/fuzz/patch.h"

/* Offers seeds that change the field at this offset, in each of the samples. */
void slots_offer(size_t offset, size_t width);
bool slots_run(enum forge_slots slots, lastro_bytes input);

#endif
