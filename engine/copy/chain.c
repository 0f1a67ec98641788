#include "engine/copy/chain.h"

#include <stdlib.h>

#include "engine/copy/pageset.h"

/* Finds who has the first name that any has anything for: of several, the newest. */
static const struct pageset *find_first(const struct pageset *sets, size_t count)
{
    const struct pageset *first = NULL;
    for (const struct pageset *set = sets; set < sets + count; set++)
        if (!set->has_ended && (!first || name_precedes(set->extent.first, first->extent.first)))
            first = set;
    return first;
}

/* Where its extent ends, or one of a newer backup begins. */
static struct page_name end_of_turn(const struct pageset *sets, const struct pageset *first)
{
    struct page_name end = first->extent.end;
    for (const struct pageset *newer = sets; newer < first; newer++)
        if (!newer->has_ended && name_precedes(newer->extent.first, end))
            end = newer->extent.first;
    return end;
}

/* The sets are newest first. */
static lastro_status merge(struct pageset *sets, size_t count, chain_fn *visit, void *arg)
{
    lastro_status status = LASTRO_OK;
    for (const struct pageset *first; status == LASTRO_OK && (first = find_first(sets, count));) {
        struct page_name end = end_of_turn(sets, first);
        struct page_name name = first->extent.first;
        for (const uint8_t *page = first->page;
             visit && !first->extent.is_empty && status == LASTRO_OK && name.number < end.number;
             name.number++, page += BLOCK_BYTES)
            status = visit(arg, name, page);
        for (size_t i = 0; status == LASTRO_OK && i < count; i++)
            status = pageset_seek(&sets[i], end);
    }
    return status;
}

lastro_status chain_read(const struct shelf *shelf, const struct shelved *last, chain_fn *visit,
                         void *arg)
{
    size_t length;
    lastro_status status = shelf_measure_chain(shelf, last, &length);
    if (status != LASTRO_OK)
        return status;
    struct pageset *sets = calloc(length, sizeof *sets);
    if (!sets)
        return error_no_memory();

    struct unpacker unpacker = {0};
    size_t count = 0;
    for (const struct shelved *one = last; status == LASTRO_OK && one; count++) {
        if ((status = shelf_open_file(shelf, one, &sets[count].file)) == LASTRO_OK &&
            (status = pageset_begin(&sets[count], &one->cover, &unpacker)) == LASTRO_OK)
            status = shelf_find_base(shelf, one, &one);
    }
    if (status == LASTRO_OK)
        status = merge(sets, count, visit, arg);
    for (size_t i = 0; i < count; i++) {
        pageset_end(&sets[i]);
        file_close(&sets[i].file);
    }
    unpacker_destroy(&unpacker);
    free(sets);
    return status;
}

lastro_status chain_read_one(const struct file *file, const struct cover *cover, chain_fn *visit,
                             void *arg)
{
    struct unpacker unpacker = {0};
    struct pageset set = {.file = *file};
    lastro_status status = pageset_begin(&set, cover, &unpacker);
    if (status == LASTRO_OK)
        status = merge(&set, 1, visit, arg);
    pageset_end(&set);
    unpacker_destroy(&unpacker);
    return status;
}
