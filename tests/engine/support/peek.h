/* A reader of a volume's pages from below the transactions, which can stop where a thread might. */
#ifndef TESTS_ENGINE_PEEK_H
#define TESTS_ENGINE_PEEK_H

#include "engine/page/access.h"

lastro_status peek_start(lastro_store *store, struct access *access);
/* Reads a page in the generation that `access` holds. */
lastro_status peek_page(struct access *access, const lastro_volume *volume, uint64_t number,
                        bool *exists);

#endif
