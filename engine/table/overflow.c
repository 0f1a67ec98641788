#include "engine/table/overflow.h"

#include "engine/table/header.h"

lastro_status overflow_of(const struct cell *cell, struct overflow *overflow)
{
    *overflow = (struct overflow){0};
    if (!cell->overflows)
        return LASTRO_OK;
    const uint8_t *reference = cell->value.data;
    *overflow = (struct overflow){load_u64(reference), load_u32(reference + 8)};
    if (overflow->bytes > 0 && overflow->bytes <= OVERFLOW_MAX_BYTES &&
        overflow->first_page >= FIRST_FREE_PAGE &&
        overflow->first_page <= PAGE_NUMBER_LIMIT - blocks_for(overflow->bytes))
        return LASTRO_OK;
    return error_literal(LASTRO_CORRUPT, "a row's value lies outside its table");
}

uint64_t overflow_value_bytes(const struct cell *cell)
{
    return cell->overflows ? load_u32((const uint8_t *)cell->value.data + 8) : cell->value.size;
}

lastro_status overflow_read(struct access *access, uint64_t object, const struct cell *cell,
                            uint64_t offset, uint64_t bytes, struct buffer *buffer,
                            lastro_bytes *part)
{
    if (!cell->overflows) {
        *part = (lastro_bytes){(const uint8_t *)cell->value.data + offset, bytes};
        return LASTRO_OK;
    }
    struct overflow overflow;
    lastro_status status = overflow_of(cell, &overflow);
    if (status == LASTRO_OK && blocks_for(overflow.bytes) > access_capacity_blocks(access))
        status = error_literal(LASTRO_CORRUPT, "a row's value is larger than the store");
    if (status == LASTRO_OK)
        status = buffer_reserve(buffer, bytes);
    if (status != LASTRO_OK)
        return status;
    *part = (lastro_bytes){buffer->data, bytes};
    struct page_name first = {object, overflow.first_page + offset / BLOCK_BYTES};
    return page_read_run(access, first, offset % BLOCK_BYTES, buffer->data, bytes,
                         PAGE_HOLES_ARE_DAMAGE);
}

lastro_status overflow_write(struct draft *draft, uint64_t object, struct cell *cell,
                             const uint8_t *places, uint8_t reference[NODE_OVERFLOW_BYTES])
{
    lastro_bytes value = cell->value;
    struct page_name name = {object, 0};
    lastro_status status = header_take_pages(draft, object, blocks_for(value.size), &name.number);
    store_u64(reference, name.number);
    store_u32(reference + 8, (uint32_t)value.size);
    cell->value = (lastro_bytes){reference, NODE_OVERFLOW_BYTES};
    cell->overflows = true;
    if (status == LASTRO_OK && places)
        return draft_adopt(draft, name, places, blocks_for(value.size));

    for (size_t done = 0; status == LASTRO_OK && done < value.size; name.number++) {
        uint8_t *page;
        if ((status = draft_replace(draft, name, NULL, &page)) != LASTRO_OK)
            break;
        size_t size = min_u64(BLOCK_BYTES, value.size - done);
        memcpy(page, (const uint8_t *)value.data + done, size);
        memset(page + size, 0, BLOCK_BYTES - size);
        done += size;
        status = draft_settle(draft);
    }
    return status;
}

lastro_status overflow_free(struct draft *draft, const struct path *path, const struct cell *cell)
{
    struct overflow overflow;
    lastro_status status = overflow_of(cell, &overflow);
    if (status != LASTRO_OK || !overflow.bytes)
        return status;
    uint64_t count = blocks_for(overflow.bytes);
    for (unsigned level = 0; level <= path->height; level++)
        if (path->steps[level].page - overflow.first_page < count)
            return error_literal(LASTRO_CORRUPT, "a row's value lies in a node of its table");
    /* A few such values take less memory as holes than one would on its way into undo. */
    draft->most_holes = max_u64(draft->most_holes, 4 * count);
    return header_free_pages(draft, path->object, overflow.first_page, count);
}
