/* Memory that malloc does not give: for direct I/O, and of a size that changes. */
#ifndef BASE_MEMORY_H
#define BASE_MEMORY_H

#include "include/lastro.h"

enum { HUGE_PAGE_BYTES = 2 << 20 };

/* Zeroed, aligned to a block, resident only once touched, on huge pages if large. NULL if none. */
void *memory_map(size_t bytes);
void memory_unmap(void *memory, size_t bytes);
/* Has the kernel back mapped memory now, if it will. What it holds stays as it is. */
void memory_warm(void *memory, size_t bytes);

/* Zeroed and aligned to a cache line; released with free(). NULL if there is none. */
void *memory_lines(size_t bytes);

/* Zeroed, it is empty. */
struct buffer {
    void *data;
    size_t capacity;
};

/* Makes room for `bytes`, and keeps the contents. */
lastro_status buffer_reserve(struct buffer *buffer, size_t bytes);
void buffer_free(struct buffer *buffer);

#endif
