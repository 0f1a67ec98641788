/* A store's identity, which is also the name of its timeline, as 32 hex digits. */
#ifndef TOOLS_CLI_IDENTITY_H
#define TOOLS_CLI_IDENTITY_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { IDENTITY_BYTES = 16, IDENTITY_DIGITS = 2 * IDENTITY_BYTES };

struct identity_text {
    char text[IDENTITY_DIGITS + 1];
};

/* "" for zeros. */
static inline struct identity_text identity_format(const uint8_t identity[IDENTITY_BYTES])
{
    struct identity_text hex;
    for (size_t i = 0; i < IDENTITY_BYTES; i++)
        snprintf(hex.text + 2 * i, 3, "%02x", identity[i]);
    return strspn(hex.text, "0") == IDENTITY_DIGITS ? (struct identity_text){""} : hex;
}

static inline bool identity_parse(const char *text, uint8_t identity[IDENTITY_BYTES])
{
    if (strlen(text) != IDENTITY_DIGITS || text[strspn(text, "0123456789abcdefABCDEF")])
        return false;
    for (size_t i = 0; i < IDENTITY_BYTES; i++)
        identity[i] = (uint8_t)strtoul((char[]){text[2 * i], text[2 * i + 1], '\0'}, NULL, 16);
    return true;
}

#endif
