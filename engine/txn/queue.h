/* A queue: one thread's transactions, their reads, and the wake-ups that they are waiting for. */
#ifndef ENGINE_TXN_QUEUE_H
#define ENGINE_TXN_QUEUE_H

#include "engine/txn/txns.h"

struct lastro_queue {
    struct txns *txns;
    bool open; /* changed under the mutex of `txns` */
    struct list in_store;
    struct mailbox mailbox;
    struct port *port;
    struct list txns_open;
    struct list vacant;
    struct list urgent; /* those whose tags are to be returned first */
    struct list ready;  /* and afterwards */
};

/* As lastro_queue_open. */
lastro_status queue_open(struct txns *txns, lastro_queue **out);

#endif
