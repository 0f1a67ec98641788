#include "base/checksum.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

/* Up to here the algorithm has no use for vectors. */
enum { MAX_SHORT_BYTES = 240 };

uint64_t checksum_portable(const void *data, size_t size)
{
    return XXH3_64bits(data, size);
}

static int has_wide_vectors(void)
{
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2");
#else
    return 0;
#endif
}

uint64_t checksum_of(const void *data, size_t size)
{
    return size > MAX_SHORT_BYTES && has_wide_vectors() ? checksum_wide(data, size)
                                                        : checksum_portable(data, size);
}
