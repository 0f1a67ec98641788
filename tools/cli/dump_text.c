#include "tools/cli/dump_text.h"

static bool is_printable(int byte)
{
    return byte >= ' ' && byte <= '~';
}

static void write_hex(FILE *out, uint8_t byte)
{
    static const char digits[] = "0123456789abcdef";
    putc_unlocked(digits[byte >> 4], out);
    putc_unlocked(digits[byte & 15], out);
}

void dump_text_write(FILE *out, enum dump_spelling spelling, lastro_bytes bytes)
{
    for (size_t i = 0; i < bytes.size; i++) {
        uint8_t byte = ((const uint8_t *)bytes.data)[i];
        if (spelling == DUMP_HEX) {
            write_hex(out, byte);
        } else if (is_printable(byte) && byte != '\\') {
            putc_unlocked(byte, out);
        } else if (byte == '\\' && spelling == DUMP_PRINT) {
            fputs("\\\\", out);
        } else {
            putc_unlocked('\\', out);
            write_hex(out, byte);
        }
    }
}

static int hex_digit(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    int lower = digit | ('a' - 'A');
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

/* The byte that two hex digits spell, or -1. */
static int hex_byte(const char *digits)
{
    int high = hex_digit(digits[0]), low = hex_digit(digits[1]);
    return high < 0 || low < 0 ? -1 : high * 16 + low;
}

static const char *decode_hex(char *text, size_t *size)
{
    while (*size > 0 && (text[*size - 1] == ' ' || text[*size - 1] == '\t'))
        --*size;
    for (size_t i = 0; i < *size / 2; i++) {
        int byte = hex_byte(text + 2 * i);
        if (byte < 0)
            return "has a character that is not a hex digit";
        text[i] = (char)byte;
    }
    if (*size % 2 != 0)
        return "has an odd number of hex digits";
    *size /= 2;
    return NULL;
}

static const char *decode_print(char *text, size_t *size, bool from_lmdb)
{
    size_t decoded = 0;
    for (size_t i = 0; i < *size; i++) {
        if (text[i] != '\\') {
            text[decoded++] = text[i];
            continue;
        }
        size_t left = *size - i - 1;
        bool doubled = left >= 1 && text[i + 1] == '\\';
        int byte = doubled ? '\\' : left >= 2 ? hex_byte(text + i + 1) : -1;
        /* Every mdb_dump escapes what is not printable. Any other backslash may be the data's. */
        if (from_lmdb && (byte < 0 || is_printable(byte)))
            return "has a backslash, which not every mdb_dump -p escapes; dump again without -p";
        if (byte < 0)
            return "has a backslash without a second one, or two hex digits, after it";
        text[decoded++] = (char)byte;
        i += doubled ? 1 : 2;
    }
    *size = decoded;
    return NULL;
}

const char *dump_text_decode(enum dump_spelling spelling, char *text, size_t *size)
{
    return spelling == DUMP_HEX ? decode_hex(text, size)
                                : decode_print(text, size, spelling == DUMP_PRINT_LMDB);
}
