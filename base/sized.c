#include "base/sized.h"

#include "base/bytes.h"
#include "base/error.h"

static lastro_status stated_size(const void *sized, const char *what, size_t *size)
{
    memcpy(size, sized, sizeof *size);
    if (*size < sizeof *size)
        return error_set(LASTRO_INVALID, "%s: its size field is %zu; set it to the struct's size",
                         what, *size);
    return LASTRO_OK;
}

lastro_status sized_read(void *to, size_t known_bytes, const void *from, const char *what)
{
    memset(to, 0, known_bytes);
    if (from) {
        size_t size;
        lastro_status status = stated_size(from, what, &size);
        if (status != LASTRO_OK)
            return status;
        if (size > known_bytes &&
            !bytes_are_zero((const uint8_t *)from + known_bytes, size - known_bytes))
            return error_set(LASTRO_UNSUPPORTED,
                             "%s: sets an option that this release lacks; use a newer Lastro",
                             what);
        memcpy(to, from, min_u64(size, known_bytes));
    }
    memcpy(to, &known_bytes, sizeof known_bytes);
    return LASTRO_OK;
}

lastro_status sized_write(void *to, const void *from, size_t known_bytes, const char *what)
{
    if (!to)
        return error_set(LASTRO_INVALID, "%s is NULL", what);
    size_t size;
    lastro_status status = stated_size(to, what, &size);
    if (status != LASTRO_OK)
        return status;
    size_t shared = min_u64(size, known_bytes);
    memcpy((uint8_t *)to + sizeof size, (const uint8_t *)from + sizeof size, shared - sizeof size);
    memset((uint8_t *)to + shared, 0, size - shared);
    return LASTRO_OK;
}
