#include "io/sim_image.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/bytes.h"

enum { FANOUT_BITS = 6, FANOUT = 1 << FANOUT_BITS };

/* At height 0 a node is followed by a block's bytes, and higher up by FANOUT children. */
struct sim_node {
    atomic_size_t holders;
    struct sim_node *children[];
};

static struct sim_node *allocate(size_t payload_bytes)
{
    struct sim_node *node = malloc(sizeof *node + payload_bytes);
    if (node)
        atomic_init(&node->holders, 1);
    return node;
}

static void release(struct sim_node *node, unsigned height)
{
    if (!node || atomic_fetch_sub(&node->holders, 1) > 1)
        return;
    for (unsigned i = 0; height > 0 && i < FANOUT; i++)
        release(node->children[i], height - 1);
    free(node);
}

bool sim_node_make(const void *contents, struct sim_node **node)
{
    *node = NULL;
    if (bytes_are_zero(contents, BLOCK_BYTES))
        return true;
    *node = allocate(BLOCK_BYTES);
    if (*node)
        memcpy((*node)->children, contents, BLOCK_BYTES);
    return *node != NULL;
}

void sim_node_read(const struct sim_node *node, void *contents)
{
    if (node)
        memcpy(contents, node->children, BLOCK_BYTES);
    else
        memset(contents, 0, BLOCK_BYTES);
}

struct sim_node *sim_node_share(struct sim_node *node)
{
    if (node)
        atomic_fetch_add(&node->holders, 1);
    return node;
}

void sim_node_release(struct sim_node *node)
{
    release(node, 0);
}

/* The blocks beneath a node of this height. */
static uint64_t span(unsigned height)
{
    return UINT64_C(1) << (height * FANOUT_BITS);
}

static unsigned child_index(uint64_t block, unsigned height)
{
    return block / span(height - 1) % FANOUT;
}

struct sim_image sim_image_empty(uint64_t blocks)
{
    struct sim_image image = {0};
    while (span(image.height) < blocks)
        image.height++;
    return image;
}

struct sim_image sim_image_share(const struct sim_image *image)
{
    return (struct sim_image){sim_node_share(image->root), image->height};
}

void sim_image_release(struct sim_image *image)
{
    release(image->root, image->height);
    image->root = NULL;
}

/* The block's node or else NULL, with the height of the empty subtree that it lies in. */
static struct sim_node *descend(const struct sim_image *image, uint64_t block, unsigned *height)
{
    struct sim_node *node = image->root;
    for (*height = image->height; node && *height > 0; --*height)
        node = node->children[child_index(block, *height)];
    return node;
}

struct sim_node *sim_image_get(const struct sim_image *image, uint64_t block)
{
    unsigned height;
    return descend(image, block, &height);
}

uint64_t sim_image_next(const struct sim_image *image, uint64_t block)
{
    unsigned height;
    for (; block < span(image->height); block = (block | (span(height) - 1)) + 1)
        if (descend(image, block, &height))
            return block;
    return UINT64_MAX;
}

/* Leaves in `*link` an inner node, equal to the one there, that nobody else holds. */
static bool make_private(struct sim_node **link, unsigned height)
{
    struct sim_node *old = *link;
    if (old && atomic_load(&old->holders) == 1)
        return true;
    struct sim_node *copy = allocate(FANOUT * sizeof(struct sim_node *));
    if (!copy)
        return false;
    for (unsigned i = 0; i < FANOUT; i++)
        copy->children[i] = old ? sim_node_share(old->children[i]) : NULL;
    release(old, height);
    *link = copy;
    return true;
}

bool sim_image_put(struct sim_image *image, uint64_t block, struct sim_node *node)
{
    if (sim_image_get(image, block) == node)
        return true;
    struct sim_node **link = &image->root;
    for (unsigned height = image->height; height > 0; height--) {
        if (!make_private(link, height))
            return false;
        link = &(*link)->children[child_index(block, height)];
    }
    sim_node_release(*link);
    *link = sim_node_share(node);
    return true;
}

bool sim_image_widen(struct sim_image *image, uint64_t blocks)
{
    for (; span(image->height) < blocks; image->height++) {
        struct sim_node *top = NULL;
        if (!make_private(&top, image->height + 1))
            return false;
        top->children[0] = image->root;
        image->root = top;
    }
    return true;
}
