#include "tools/cli/size.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char DIGITS[] = "0123456789";
static const char PREFIXES[] = "KMGTPE";

/* The bytes in the unit that `text` names, or 0. */
static uint64_t parse_unit(const char *text)
{
    if (*text == '\0' || strcasecmp(text, "B") == 0)
        return 1;
    const char *prefix = strchr(PREFIXES, toupper((unsigned char)*text++));
    if (!prefix || (*text != '\0' && strcasecmp(text, "B") != 0 && strcasecmp(text, "iB") != 0))
        return 0;
    return UINT64_C(1024) << (10 * (prefix - PREFIXES));
}

bool size_parse(const char *text, uint64_t *bytes)
{
    size_t whole_digits = strspn(text, DIGITS);
    const char *fraction = text + whole_digits + (text[whole_digits] == '.');
    size_t fraction_digits = strspn(fraction, DIGITS);
    const char *rest = fraction + fraction_digits;
    uint64_t unit = parse_unit(rest + strspn(rest, " "));
    /* "4.096" is more likely a thousands separator than a part of a byte. */
    if (whole_digits + fraction_digits == 0 || unit == 0 || (unit == 1 && fraction_digits > 0))
        return false;

    uint64_t whole = 0;
    for (size_t i = 0; i < whole_digits; i++)
        if (__builtin_mul_overflow(whole, 10, &whole) ||
            __builtin_add_overflow(whole, (text[i] - '0') * unit, &whole))
            return false;

    /* From the last digit to the first, which is exact and stays below ten units. */
    uint64_t part = 0;
    for (size_t i = fraction_digits; i-- > 0;)
        part = (part + (fraction[i] - '0') * unit) / 10;
    *bytes = whole + part;
    return true;
}

struct size_text size_format(uint64_t bytes)
{
    struct size_text size;
    if (bytes < 1024) {
        snprintf(size.text, sizeof size.text, "%u B", (unsigned)bytes);
        return size;
    }
    const char *prefix = PREFIXES;
    double amount = (double)bytes / 1024;
    for (; amount >= 1023.95; prefix++)
        amount /= 1024;
    snprintf(size.text, sizeof size.text, "%.1f %ciB", amount, *prefix);
    return size;
}
