/*
 * The contents of a simulated disk: a sparse array of blocks that is copied in constant time.
 * Private to io/.
 *
 * It is a radix tree of counted nodes. Copies share their nodes, and a shared node is never
 * changed, so different threads may use different copies.
 */
#ifndef IO_SIM_IMAGE_H
#define IO_SIM_IMAGE_H

#include <stdbool.h>
#include <stdint.h>

/* One block's bytes, which never change. NULL stands for zeros. */
struct sim_node;

/* Gives false when memory has run out. */
bool sim_node_make(const void *contents, struct sim_node **node);
void sim_node_read(const struct sim_node *node, void *contents);
struct sim_node *sim_node_share(struct sim_node *node);
void sim_node_release(struct sim_node *node);

struct sim_image {
    struct sim_node *root;
    unsigned height;
};

/* All zeros, with room for so many blocks. */
struct sim_image sim_image_empty(uint64_t blocks);
/* Gives it room for so many. False when memory has run out. */
bool sim_image_widen(struct sim_image *image, uint64_t blocks);
struct sim_image sim_image_share(const struct sim_image *image);
void sim_image_release(struct sim_image *image);

/* The node stays the image's. */
struct sim_node *sim_image_get(const struct sim_image *image, uint64_t block);
/* Shares the node. Gives false, and changes nothing, when memory has run out. */
bool sim_image_put(struct sim_image *image, uint64_t block, struct sim_node *node);
/* The first block from `block` on that is not all zeros, or UINT64_MAX. */
uint64_t sim_image_next(const struct sim_image *image, uint64_t block);

#endif
