/* Fills an empty store with pages that come in the order of their names, with no cache or log. */
#ifndef ENGINE_PAGE_BUILDER_H
#define ENGINE_PAGE_BUILDER_H

#include "engine/page/stage.h"

struct builder;

/*
 * `root` is the empty store's, and gets what is built. Every page is born at `generation`.
 * builder_destroy follows, whatever the result.
 */
lastro_status builder_create(struct mirror *mirror, struct root *root, uint64_t generation,
                             struct builder **out);
/* Accepts NULL. */
void builder_destroy(struct builder *builder);

/* LASTRO_FULL if the store has no room, and cannot grow. */
lastro_status builder_add(struct builder *builder, struct page_name name, const uint8_t *page);
/* Makes it all durable under the root. */
lastro_status builder_finish(struct builder *builder);

#endif
