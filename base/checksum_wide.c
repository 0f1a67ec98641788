/* On x86-64 this file alone is compiled for AVX2. */
#include "base/checksum.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

uint64_t checksum_wide(const void *data, size_t size)
{
    return XXH3_64bits(data, size);
}
