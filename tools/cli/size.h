/* Byte counts as people type and read them. Every unit is a power of 1024. */
#ifndef TOOLS_CLI_SIZE_H
#define TOOLS_CLI_SIZE_H

#include <stdbool.h>
#include <stdint.h>

/*
 * Reads 4096, 64M, 64m, 64MiB, 64 MB or 1.5G, rounding down to a whole byte. False for anything
 * else, and for what does not fit in 64 bits.
 */
bool size_parse(const char *text, uint64_t *bytes);

/* "512 B" or "1.5 GiB". */
struct size_text {
    char text[16];
};
struct size_text size_format(uint64_t bytes);

#endif
