#include "tests/engine/support/heap.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

#include "io/sim_port.h"

struct heap heap;

static bool fails(void)
{
    if (!heap.armed)
        return false;
    bool failing = heap.until_failure-- == 0 || (heap.lasting && heap.has_failed);
    heap.has_failed |= failing;
    if (failing)
        errno = ENOMEM;
    return failing;
}

static void add_bytes(int64_t bytes)
{
    heap.bytes += bytes;
    if (heap.bytes > heap.peak_bytes)
        heap.peak_bytes = heap.bytes;
}

static int64_t bytes_of(void *memory)
{
    return memory ? (int64_t)malloc_usable_size(memory) : 0;
}

static void *held(void *memory)
{
    heap.held += memory != NULL;
    add_bytes(bytes_of(memory));
    return memory;
}

#define WRAPPER(type, name, ...)                                                                   \
    type __real_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__)

WRAPPER(void *, malloc, size_t bytes)
{
    return fails() ? NULL : held(__real_malloc(bytes));
}

WRAPPER(void *, calloc, size_t count, size_t bytes)
{
    return fails() ? NULL : held(__real_calloc(count, bytes));
}

WRAPPER(void *, aligned_alloc, size_t alignment, size_t bytes)
{
    return fails() ? NULL : held(__real_aligned_alloc(alignment, bytes));
}

WRAPPER(char *, strdup, const char *string)
{
    return fails() ? NULL : held(__real_strdup(string));
}

WRAPPER(void *, realloc, void *memory, size_t bytes)
{
    if (fails())
        return NULL;
    if (!memory)
        return held(__real_realloc(NULL, bytes));
    int64_t before = bytes_of(memory);
    if ((memory = __real_realloc(memory, bytes)))
        add_bytes(bytes_of(memory) - before);
    return memory;
}

WRAPPER(void, free, void *memory)
{
    heap.held -= memory != NULL;
    add_bytes(-bytes_of(memory));
    __real_free(memory);
}

WRAPPER(void *, memory_map, size_t bytes)
{
    void *memory = fails() ? NULL : __real_memory_map(bytes);
    heap.held += memory != NULL;
    add_bytes(memory ? (int64_t)bytes : 0);
    return memory;
}

WRAPPER(void, memory_unmap, void *memory, size_t bytes)
{
    heap.held -= memory != NULL;
    add_bytes(memory ? -(int64_t)bytes : 0);
    __real_memory_unmap(memory, bytes);
}

/* The simulated disk stands for hardware, which does not take from our heap. */
WRAPPER(int64_t, sim_port_perform, struct sim_disk *disk, const struct step *step)
{
    struct heap before = heap;
    heap.armed = false;
    int64_t result = __real_sim_port_perform(disk, step);
    heap.armed = before.armed;
    heap.bytes = before.bytes;
    heap.peak_bytes = before.peak_bytes;
    return result;
}
