#include "engine/table/header.h"

enum {
    AT_KIND = 0,
    AT_SPAN = 8,    /* the numbers from FIRST_FREE_PAGE on that were ever handed out */
    AT_TAKEN = 16,  /* those that still are */
    AT_CURSOR = 24, /* where in the span the search for holes goes on */

    MIN_PROBES = 64,
    MIN_HOLES = 16,
};

static lastro_status verify(struct page_name name, const uint8_t *header)
{
    uint64_t span = load_u64(header + AT_SPAN);
    if (header[AT_KIND] == LASTRO_TABLE && span <= PAGE_NUMBER_LIMIT - FIRST_FREE_PAGE &&
        load_u64(header + AT_TAKEN) <= span && load_u64(header + AT_CURSOR) <= span)
        return LASTRO_OK;
    return error_set(LASTRO_CORRUPT, "object %llu has no table header",
                     (unsigned long long)name.object);
}

static lastro_status miscounted(void)
{
    return error_literal(LASTRO_CORRUPT, "a table has more pages than its header says");
}

static lastro_status edit(struct draft *draft, uint64_t object, uint8_t **header)
{
    struct page_name name = {object, HEADER_PAGE};
    lastro_status status = draft_edit(draft, name, verify, header);
    if (status != LASTRO_OK)
        return status;
    if (!(*header)[AT_KIND])
        (*header)[AT_KIND] = LASTRO_TABLE;
    /* It may have been verified as a volume's. */
    return verify(name, *header);
}

lastro_status header_create(struct draft *draft, uint64_t object)
{
    uint8_t *header;
    return edit(draft, object, &header);
}

lastro_status header_count_pages(struct access *access, uint64_t object, uint64_t *count)
{
    const uint8_t *header;
    lastro_status status = page_read_header(access, object, verify, &header);
    *count = status == LASTRO_OK ? load_u64(header + AT_TAKEN) : 0;
    return status;
}

/* A bounded search. Leaves `*place` as it is if it finds nothing. */
static lastro_status find_holes(struct draft *draft, uint64_t object, uint8_t *header,
                                uint64_t count, uint64_t *place)
{
    uint64_t span = load_u64(header + AT_SPAN);
    uint64_t cursor = load_u64(header + AT_CURSOR);
    for (uint64_t probes = MIN_PROBES + 2 * count; probes > 0; probes--) {
        if (cursor + count > span)
            cursor = 0;
        struct page_name used = {object, FIRST_FREE_PAGE + cursor};
        uint64_t end = used.number + count;
        lastro_status status = page_next(&draft->access, &used, end);
        if (status != LASTRO_OK)
            return status;
        if (used.number == end) {
            *place = cursor;
            cursor += count;
            break;
        }
        cursor = used.number + 1 - FIRST_FREE_PAGE;
    }
    store_u64(header + AT_CURSOR, cursor);
    return LASTRO_OK;
}

static lastro_status check_holes(struct draft *draft, struct page_name first, uint64_t count)
{
    uint64_t end = first.number + count;
    lastro_status status = page_next(&draft->access, &first, end);
    return status == LASTRO_OK && first.number < end ? miscounted() : status;
}

lastro_status header_take_pages(struct draft *draft, uint64_t object, uint64_t count,
                                uint64_t *first)
{
    uint8_t *header;
    lastro_status status = edit(draft, object, &header);
    if (status != LASTRO_OK)
        return status;
    uint64_t span = load_u64(header + AT_SPAN);
    uint64_t taken = load_u64(header + AT_TAKEN);
    uint64_t place = span;
    if (span - taken >= max_u64(count, MIN_HOLES + taken / 8))
        status = find_holes(draft, object, header, count, &place);
    if (status != LASTRO_OK)
        return status;

    *first = FIRST_FREE_PAGE + place;
    if (*first + count > PAGE_NUMBER_LIMIT)
        return error_literal(LASTRO_TOO_LARGE, "the table has reached its largest size");
    if (place == span &&
        (status = check_holes(draft, (struct page_name){object, *first}, count)) != LASTRO_OK)
        return status;
    store_u64(header + AT_SPAN, max_u64(span, place + count));
    store_u64(header + AT_TAKEN, taken + count);
    return LASTRO_OK;
}

lastro_status header_free_pages(struct draft *draft, uint64_t object, uint64_t first,
                                uint64_t count)
{
    uint8_t *header;
    lastro_status status = edit(draft, object, &header);
    if (status != LASTRO_OK)
        return status;
    uint64_t taken = load_u64(header + AT_TAKEN);
    if (count > taken)
        return miscounted();
    store_u64(header + AT_TAKEN, taken - count);
    if (taken == count) {
        store_u64(header + AT_SPAN, 0);
        store_u64(header + AT_CURSOR, 0);
    }
    for (uint64_t i = 0; status == LASTRO_OK && i < count; i++)
        status = draft_drop(draft, (struct page_name){object, first + i});
    return status;
}
