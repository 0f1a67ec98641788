#include "engine/page/footprint.h"

#include <stdlib.h>

#include "base/error.h"

enum { MIN_BUCKETS = 2048 };

struct footprint_node {
    struct footprint_node *next;
    struct footprint_node *parent;
    struct page_name first;
    unsigned place; /* the digit that it splits */
    uint64_t references;
};

lastro_status footprint_init(struct footprint *footprint, size_t expected_versions)
{
    size_t count = MIN_BUCKETS;
    while (count < expected_versions / 2)
        count *= 2;
    *footprint = (struct footprint){.mask = count - 1, .buckets = calloc(count, sizeof(void *))};
    return footprint->buckets ? LASTRO_OK : error_no_memory();
}

void footprint_destroy(struct footprint *footprint)
{
    for (size_t i = 0; footprint->nodes > 0; i++) {
        for (; footprint->buckets[i]; footprint->nodes--) {
            struct footprint_node *node = footprint->buckets[i];
            footprint->buckets[i] = node->next;
            free(node);
        }
    }
    free(footprint->buckets);
}

/* Where the node over `name` is linked, or would be. */
static struct footprint_node **find(const struct footprint *footprint, struct page_name name,
                                    unsigned place)
{
    struct page_name first = name_with_digit(name, place, 0);
    uint64_t hash = random_mix(name_hash(first) + place);
    struct footprint_node **link = &footprint->buckets[hash & footprint->mask];
    while (*link && !((*link)->place == place && name_equals((*link)->first, first)))
        link = &(*link)->next;
    return link;
}

static struct footprint_node *add(struct footprint *footprint, struct page_name name,
                                  unsigned place)
{
    struct footprint_node *node = *find(footprint, name, place);
    if (node)
        return footprint_share(node);

    struct footprint_node *parent = NULL;
    if (place + 1 < NAME_DIGITS && !(parent = add(footprint, name, place + 1)))
        return NULL;
    if (!(node = malloc(sizeof *node))) {
        footprint_drop(footprint, parent);
        return NULL;
    }
    *node = (struct footprint_node){.parent = parent,
                                    .first = name_with_digit(name, place, 0),
                                    .place = place,
                                    .references = 1};
    *find(footprint, name, place) = node;
    footprint->nodes++;
    return node;
}

struct footprint_node *footprint_add(struct footprint *footprint, struct page_name name)
{
    return add(footprint, name, 0);
}

struct footprint_node *footprint_share(struct footprint_node *node)
{
    node->references++;
    return node;
}

void footprint_drop(struct footprint *footprint, struct footprint_node *node)
{
    while (node && --node->references == 0) {
        struct footprint_node *parent = node->parent;
        *find(footprint, node->first, node->place) = node->next;
        footprint->nodes--;
        free(node);
        node = parent;
    }
}

uint64_t footprint_skip(const struct footprint *footprint, struct page_name name)
{
    if (*find(footprint, name, 0))
        return name.number;
    for (unsigned place = 1; place < NAME_NUMBER_DIGITS; place++) {
        if (!*find(footprint, name, place))
            continue;
        unsigned digit = name_digit(name, place) + 1;
        while (digit < NAME_RADIX &&
               !*find(footprint, name_with_digit(name, place, digit), place - 1))
            digit++;
        return name_with_digit(name, place, digit).number;
    }
    return PAGE_NUMBER_LIMIT;
}

struct page_name footprint_skip_names(const struct footprint *footprint, struct page_name name)
{
    unsigned place = 0;
    while (place < NAME_DIGITS && !*find(footprint, name, place))
        place++;
    return place ? name_span_end(name, place) : name;
}
