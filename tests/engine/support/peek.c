#include "tests/engine/support/peek.h"

#include "engine/store_state.h"

lastro_status peek_start(lastro_store *store, struct access *access)
{
    return access_init(access, &store->pages);
}

lastro_status peek_page(struct access *access, const lastro_volume *volume, uint64_t number,
                        bool *exists)
{
    const uint8_t *page = NULL;
    struct page_name name = {volume->handle.entry.object, number};
    lastro_status status = page_read(access, name, NULL, &page);
    access_finish(access, false);
    *exists = page;
    return status;
}
