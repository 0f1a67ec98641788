/*
 * A port reads pages into the cache, for one thread at a time. A queue has one of its own, and a
 * blocking call borrows one. Ports share no reads, so nobody ever waits for a queue that its owner
 * is not polling.
 */
#ifndef ENGINE_PAGE_PORT_H
#define ENGINE_PAGE_PORT_H

#include "base/list.h"
#include "base/waiter.h"
#include "io/device.h"

struct address;
struct cache;
struct mend;
struct port;
struct ports;

/* Someone's wish for a page. Zeroed, it waits for nothing. */
struct port_wait {
    struct list link;      /* linked while it waits */
    struct waiter *waiter; /* woken afterwards, if set */
    unsigned reads;        /* that it has waited for */
    bool arrived;          /* its page is in the cache, and should be used before it is evicted */

    /*
     * The read that failed for it. A block may be freed and reused while it is read, so this counts
     * only if the same bytes are still wanted afterwards.
     */
    uint64_t failed_block;
    uint64_t failed_checksum;
    uint64_t failed_generation;
    struct error error;
};

/* The ports of one cache. The bad copies that they meet go to `mend`, unless that is NULL. */
lastro_status ports_create(struct device *device, struct cache *cache, struct mend *mend,
                           struct ports **out);
/* Accepts NULL. */
void ports_destroy(struct ports *ports);

lastro_status port_borrow(struct ports *ports, struct port **port);
/* Finishes its reads, and gives it back. */
void port_return(struct port *port);

/* A port for a queue: the mailbox rings when the port needs polling. */
lastro_status port_open(struct ports *ports, struct mailbox *mailbox, struct port **out);
/* Finishes its reads first. Accepts NULL. */
void port_close(struct port *port);

/*
 * Starts to read what was just located, with the cache's mutex still held. LASTRO_PENDING: `wait`
 * is linked until it is worth looking again. LASTRO_BUSY: nothing was started, for want of a
 * buffer. Without `wait` it only reads ahead.
 */
lastro_status port_fetch(struct port *port, const struct address *address, struct port_wait *wait);

/*
 * Submits the reads that were started, if they are many, so that the device works while more are
 * found. With the cache's mutex held, which it may let go for a while.
 */
void port_keep_busy(struct port *port);

/* Submits the reads that were started, and takes in those that are done: with `block`, some. */
void port_poll(struct port *port, bool block);

#endif
