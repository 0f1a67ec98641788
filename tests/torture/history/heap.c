#include "tests/torture/history/heap.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/torture/history/commands.h"

static void *insist(void *memory)
{
    if (memory)
        return memory;
    fflush(stdout);
    fputs("lastro: out of memory; ask for fewer transactions\n", stderr);
    _exit(COMMAND_NO_VERDICT);
}

void *heap_array(size_t count, size_t each_bytes)
{
    return insist(calloc(count ? count : 1, each_bytes));
}

void *heap_reserve(void *array, size_t *capacity, size_t count, size_t each_bytes)
{
    if (array && count <= *capacity)
        return array;
    *capacity = count + count / 2 + 16;
    return insist(reallocarray(array, *capacity, each_bytes));
}
