/*
 * The tail of a store that shrinks: the blocks from its capacity up to its extent.
 *
 * 1. None of them is given out, and a commit is admitted only if all that is taken, in the tail or
 *    not, fits before it. So whatever is rewritten leaves the tail, and has room.
 * 2. A file that grows by itself takes back as much of its tail as its writers need.
 * 3. It is cut off only when nothing reaches it. Until then the roots have the old extent, and a
 *    crash merely forgets that there was a tail.
 *
 * Each function takes the writeback's mutex.
 */
#ifndef ENGINE_PAGE_TAIL_H
#define ENGINE_PAGE_TAIL_H

#include "engine/page/pages.h"
#include "engine/page/space.h"

/*
 * Lowers the capacity to `blocks` or, unless `exactly`, to as near that as is reasonable.
 * LASTRO_FULL if the data does not fit. tail_end follows, whatever the result.
 */
lastro_status tail_begin(struct pages *pages, uint64_t blocks, bool exactly);
/* Gives the store back all that has not been cut off. */
void tail_end(struct pages *pages);

lastro_status tail_count(struct pages *pages, struct space_tail *tail);
/* How many pages can surely be rewritten before the next checkpoint. */
uint64_t tail_spare_pages(struct pages *pages);

enum { TAIL_BATCH = 256 };

/* Zeroed, it starts with the first page. */
struct tail_search {
    struct page_name next;
    bool ended;
    size_t count;
    struct page_name names[TAIL_BATCH];
};

/*
 * Goes on through a bounded part of the page map. It names up to `most` pages that are in the tail,
 * or are the first below a node that is.
 */
lastro_status tail_search(struct pages *pages, struct tail_search *search, size_t most);

/* For a tail of which nothing is taken: writes roots without it, and then cuts the files. */
lastro_status tail_cut(struct pages *pages);
/* Cuts files that are longer than the store. */
lastro_status tail_truncate(struct pages *pages);

#endif
