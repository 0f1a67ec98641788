#include "engine/page/map.h"

#include <inttypes.h>

#include "base/error.h"

enum { COUNT_BITS = 56 };

struct map_entry map_entry_load(const uint8_t *from)
{
    uint64_t last = load_u64(from + 24);
    return (struct map_entry){
        .block = load_u64(from),
        .checksum = load_u64(from + 8),
        .birth = load_u64(from + 16),
        .count = last % (UINT64_C(1) << COUNT_BITS),
        .height = (unsigned)(last >> COUNT_BITS),
    };
}

void map_entry_store(uint8_t *to, const struct map_entry *entry)
{
    store_u64(to, entry->block);
    store_u64(to + 8, entry->checksum);
    store_u64(to + 16, entry->birth);
    store_u64(to + 24, entry->count | (uint64_t)entry->height << COUNT_BITS);
}

static struct map_entry child_of(const uint8_t *node, unsigned digit)
{
    return map_entry_load(node + (size_t)digit * MAP_ENTRY_BYTES);
}

static void set_child(uint8_t *node, unsigned digit, const struct map_entry *entry)
{
    map_entry_store(node + (size_t)digit * MAP_ENTRY_BYTES, entry);
}

static lastro_status too_high(void)
{
    return error_literal(LASTRO_CORRUPT, "the page map has a node that is higher than its parent");
}

lastro_status map_verify(const struct map_entry *entry, const uint8_t *node)
{
    bool sound = true;
    uint64_t count = 0;
    for (unsigned digit = 0; digit < NAME_RADIX; digit++) {
        struct map_entry child = child_of(node, digit);
        sound &= child.birth <= entry->birth && (child.block != 0) == (child.count != 0);
        count += child.count;
    }
    if (sound && count == entry->count)
        return LASTRO_OK;
    return error_set(LASTRO_CORRUPT,
                     "the page map's node in block %" PRIu64 " contradicts its entry",
                     entry->block);
}

/* The height that an entry needs to span `name`, in a place of so many digits. */
static unsigned height_for(struct page_name name, unsigned digits)
{
    while (digits > 0 && name_digit(name, digits - 1) == 0)
        digits--;
    return digits;
}

/* Where the next entry in use starts, after the one for `name` in a node that splits `place`. */
static uint64_t number_after(const uint8_t *node, struct page_name name, unsigned place)
{
    if (!node || place >= NAME_NUMBER_DIGITS)
        return PAGE_NUMBER_LIMIT;
    unsigned digit = name_digit(name, place) + 1;
    while (digit < NAME_RADIX && !child_of(node, digit).block)
        digit++;
    return name_with_digit(name, place, digit).number;
}

lastro_status map_find(const struct map_entry *root, struct page_name name, map_fetch_fn *fetch,
                       void *arg, struct map_found *found)
{
    struct map_entry entry = *root;
    const uint8_t *node = NULL;
    for (unsigned digits = NAME_DIGITS; entry.height <= digits;) {
        if (!entry.block || height_for(name, digits) > entry.height) {
            *found = (struct map_found){.next = number_after(node, name, digits)};
            return LASTRO_OK;
        }
        if (entry.height == 0) {
            *found = (struct map_found){.entry = entry, .next = name.number};
            return LASTRO_OK;
        }
        lastro_status status = fetch(arg, &entry, &node);
        if (status != LASTRO_OK)
            return status;
        digits = entry.height - 1;
        entry = child_of(node, name_digit(name, digits));
    }
    return too_high();
}

lastro_status map_find_stretch(const struct map_entry *root, struct page_name name, uint64_t since,
                               map_fetch_fn *fetch, void *arg, struct map_stretch *stretch)
{
    struct map_entry entry = *root;
    for (unsigned digits = NAME_DIGITS; entry.height <= digits;) {
        /* An entry never gets lower, so the names that it does not span have never had a page. */
        if (entry.birth <= since || height_for(name, digits) > entry.height) {
            *stretch = (struct map_stretch){MAP_UNCHANGED, name_span_end(name, digits)};
            return LASTRO_OK;
        }
        if (entry.height <= 1 || !entry.block) {
            *stretch =
                (struct map_stretch){entry.height <= 1 ? MAP_CHANGED : MAP_EMPTIED,
                                     name_span_end(name, (unsigned)max_u64(entry.height, 1))};
            return LASTRO_OK;
        }
        const uint8_t *node;
        lastro_status status = fetch(arg, &entry, &node);
        if (status != LASTRO_OK)
            return status;
        digits = entry.height - 1;
        entry = child_of(node, name_digit(name, digits));
    }
    return too_high();
}

/* Fills `node` so that, at `height`, it says the same as `entry`. */
static lastro_status open_node(struct map_editor *editor, const struct map_entry *entry,
                               unsigned height, uint8_t *node)
{
    if (entry->height < height) {
        memset(node, 0, BLOCK_BYTES);
        set_child(node, 0, entry);
        return LASTRO_OK;
    }
    if (!entry->block) {
        struct map_entry hole = {.birth = entry->birth, .height = height - 1};
        for (unsigned digit = 0; digit < NAME_RADIX; digit++)
            set_child(node, digit, &hole);
        return LASTRO_OK;
    }
    lastro_status status = editor->read(editor->arg, entry, node);
    return status == LASTRO_OK ? editor->drop(editor->arg, entry) : status;
}

static lastro_status close_node(struct map_editor *editor, const uint8_t *node, unsigned height,
                                struct map_entry *entry)
{
    bool in_use = false;
    *entry = (struct map_entry){.height = height};
    for (unsigned digit = 0; digit < NAME_RADIX; digit++) {
        struct map_entry child = child_of(node, digit);
        in_use |= child.block != 0;
        entry->birth = max_u64(entry->birth, child.birth);
        entry->count += child.count;
    }
    return in_use ? editor->write(editor->arg, node, entry) : LASTRO_OK;
}

static lastro_status update(struct map_editor *editor, struct map_entry *entry, unsigned digits,
                            struct map_change *changes, size_t count)
{
    if (entry->height > digits)
        return too_high();
    unsigned height = (unsigned)max_u64(entry->height, height_for(changes[count - 1].name, digits));
    if (height == 0) {
        struct map_entry replaced = *entry;
        *entry = changes[0].entry;
        changes[0].entry = replaced;
        return LASTRO_OK;
    }

    unsigned place = height - 1;
    uint8_t *node = editor->nodes[place];
    lastro_status status = open_node(editor, entry, height, node);
    for (size_t first = 0, end = 0; status == LASTRO_OK && first < count; first = end) {
        unsigned digit = name_digit(changes[first].name, place);
        while (end < count && name_digit(changes[end].name, place) == digit)
            end++;
        struct map_entry child = child_of(node, digit);
        status = update(editor, &child, place, changes + first, end - first);
        set_child(node, digit, &child);
    }
    return status == LASTRO_OK ? close_node(editor, node, height, entry) : status;
}

lastro_status map_update(struct map_editor *editor, struct map_entry *root,
                         struct map_change *changes, size_t count)
{
    return count ? update(editor, root, NAME_DIGITS, changes, count) : LASTRO_OK;
}

static lastro_status walk(struct map_editor *editor, const struct map_entry *entry, unsigned digits,
                          struct page_name name, map_visit_fn *visit)
{
    if (entry->height > digits)
        return too_high();
    if (!entry->block)
        return LASTRO_OK;
    lastro_status status = visit(editor->arg, name, entry);
    if (status != LASTRO_OK || entry->height == 0)
        return status == MAP_SKIP ? LASTRO_OK : status;

    unsigned place = entry->height - 1;
    uint8_t *node = editor->nodes[place];
    status = editor->read(editor->arg, entry, node);
    for (unsigned digit = 0; status == LASTRO_OK && digit < NAME_RADIX; digit++) {
        struct map_entry child = child_of(node, digit);
        status = walk(editor, &child, place, name_with_digit(name, place, digit), visit);
    }
    return status;
}

lastro_status map_walk(struct map_editor *editor, const struct map_entry *root, map_visit_fn *visit)
{
    return walk(editor, root, NAME_DIGITS, (struct page_name){0}, visit);
}
