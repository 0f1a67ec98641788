/* A chain: a full backup and those that add to it, read side by side as the state of the last. */
#ifndef ENGINE_COPY_CHAIN_H
#define ENGINE_COPY_CHAIN_H

#include "engine/copy/shelf.h"

typedef lastro_status chain_fn(void *arg, struct page_name name, const uint8_t *page);

/* Each visits the pages in the order of their names, and verifies every byte of every file. */
lastro_status chain_read(const struct shelf *shelf, const struct shelved *last, chain_fn *visit,
                         void *arg);
/* One backup by itself, from just past its cover. `visit` may be NULL. */
lastro_status chain_read_one(const struct file *file, const struct cover *cover, chain_fn *visit,
                             void *arg);

#endif
