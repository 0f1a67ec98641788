/* What libFuzzer calls. */
#include "base/random.h"
#include "tests/fuzz/fuzz.h"

size_t LLVMFuzzerMutate(uint8_t *input, size_t size, size_t capacity);
size_t LLVMFuzzerCustomMutator(uint8_t *input, size_t size, size_t capacity, unsigned seed);
int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size);

/* Its own mutations learn from comparisons. Ours keep the parts of an input whole. */
size_t LLVMFuzzerCustomMutator(uint8_t *input, size_t size, size_t capacity, unsigned seed)
{
    uint64_t random = seed;
    return random_below(&random, 2) ? LLVMFuzzerMutate(input, size, capacity)
                                    : fuzz_mutate(input, size, capacity, &random);
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size)
{
    fuzz_target.run((lastro_bytes){input, size});
    return 0;
}
