#ifndef BASE_CHECKSUM_H
#define BASE_CHECKSUM_H

#include <stddef.h>
#include <stdint.h>

/* XXH3-64 with seed 0. Part of the format. */
uint64_t checksum_of(const void *data, size_t size);

/* The two ways to that result, of which it takes the faster that the processor has. */
uint64_t checksum_portable(const void *data, size_t size);
uint64_t checksum_wide(const void *data, size_t size);

#endif
