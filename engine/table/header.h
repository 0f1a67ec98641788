/*
 * A table's header, page 0, and the page numbers that it hands out. The root is always page 1.
 *
 * There is no free list: a number is free when its page is a hole, which the page layer knows. New
 * pages go to the end while holes are few, and otherwise to the holes that a cursor comes upon.
 */
#ifndef ENGINE_TABLE_HEADER_H
#define ENGINE_TABLE_HEADER_H

#include "engine/page/draft.h"

enum { HEADER_PAGE, ROOT_PAGE, FIRST_FREE_PAGE };

/* Finds consecutive holes. They must be filled before the next call. */
lastro_status header_take_pages(struct draft *draft, uint64_t object, uint64_t count,
                                uint64_t *first);
/* Drops pages that were taken. */
lastro_status header_free_pages(struct draft *draft, uint64_t object, uint64_t first,
                                uint64_t count);

/* The pages that are taken. LASTRO_NOT_FOUND, with no message, if there is no header. */
lastro_status header_count_pages(struct access *access, uint64_t object, uint64_t *count);

/* Makes the header of an empty table. */
lastro_status header_create(struct draft *draft, uint64_t object);

#endif
