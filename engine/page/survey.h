/*
 * A survey gives the pages of a snapshot that were born after some generation, and the ranges that
 * may have been emptied since, in the order of their names.
 *
 * 1. Such a page lies under a node of the map with a later birth, or under the footprint. All else
 *    is skipped unread.
 * 2. It goes a leaf at a time, and finds its place again in the map as that is now.
 * 3. What is not cached is read past the cache. Its checksum shows whether it was still there.
 */
#ifndef ENGINE_PAGE_SURVEY_H
#define ENGINE_PAGE_SURVEY_H

#include "engine/page/access.h"

enum { SURVEY_MOST_PAGES = 2 * NAME_RADIX, SURVEY_MOST_EXTENTS = 8 * NAME_RADIX };

/* Names from `first` up to `end`. Unless they are all holes, they are of one object. */
struct extent {
    struct page_name first;
    struct page_name end;
    bool is_empty;
};

struct survey_batch {
    size_t page_count;
    const uint8_t *pages; /* those of the extents, one after the other */
    size_t extent_count;
    struct extent extents[SURVEY_MOST_EXTENTS];
};

struct survey;

/* Has the access hold the acknowledged generation. survey_destroy follows, whatever the result. */
lastro_status survey_create(struct pages *pages, struct access *access, struct survey **out);
/* Accepts NULL. */
void survey_destroy(struct survey *survey);

/* Before the first batch. Without it, the survey gives every page, and no holes. */
void survey_set_base(struct survey *survey, uint64_t since);
/* A batch lasts until the next call. The last one has no extents. */
lastro_status survey_next(struct survey *survey, const struct survey_batch **out);

#endif
