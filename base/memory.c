#include "base/memory.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "base/bytes.h"
#include "base/error.h"

static size_t round_up(size_t bytes, size_t unit)
{
    return (bytes + unit - 1) / unit * unit;
}

static size_t mapped_bytes(size_t bytes)
{
    return bytes < HUGE_PAGE_BYTES ? bytes : round_up(bytes, HUGE_PAGE_BYTES);
}

void *memory_map(size_t bytes)
{
    if (bytes > SIZE_MAX / 2)
        return NULL;
    bytes = mapped_bytes(bytes);
    size_t slack = bytes < HUGE_PAGE_BYTES ? 0 : HUGE_PAGE_BYTES;
    char *memory =
        mmap(NULL, bytes + slack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        return NULL;
    if (!slack)
        return memory;

    size_t before = round_up((uintptr_t)memory, HUGE_PAGE_BYTES) - (uintptr_t)memory;
    if (before)
        munmap(memory, before);
    munmap(memory + before + bytes, slack - before);
    madvise(memory + before, bytes, MADV_HUGEPAGE); /* a wish: small pages work too */
    return memory + before;
}

void memory_unmap(void *memory, size_t bytes)
{
    if (memory)
        munmap(memory, mapped_bytes(bytes));
}

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

void memory_warm(void *memory, size_t bytes)
{
    madvise(memory, bytes, MADV_POPULATE_WRITE); /* a wish, which Linux grants from 5.14 on */
}

void *memory_lines(size_t bytes)
{
    bytes = round_up(bytes, CACHE_LINE_BYTES);
    void *memory = aligned_alloc(CACHE_LINE_BYTES, bytes);
    return memory ? memset(memory, 0, bytes) : NULL;
}

lastro_status buffer_reserve(struct buffer *buffer, size_t bytes)
{
    if (buffer->data && bytes <= buffer->capacity)
        return LASTRO_OK;
    size_t capacity = max_u64(max_u64(bytes, 256), buffer->capacity + buffer->capacity / 2);
    void *data = realloc(buffer->data, capacity);
    if (!data)
        return error_no_memory();
    *buffer = (struct buffer){data, capacity};
    return LASTRO_OK;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
