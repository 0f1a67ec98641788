#include "tests/engine/support/traffic.h"

static enum sim_fault hear(void *arg, struct sim_request *request)
{
    struct traffic *traffic = arg;
    bool is_data = request->op != IO_FLUSH && request->block >= DATA_FIRST_BLOCK;
    uint64_t blocks = is_data ? request->blocks : 0;
    if (request->op == IO_READ) {
        traffic->data_read += blocks;
        return is_data ? traffic->data_reads : SIM_NO_FAULT;
    }
    traffic->changes++;
    traffic->data_written += blocks;
    return is_data && traffic->data_writes ? traffic->data_writes : traffic->all_changes;
}

void traffic_watch(struct traffic *traffic, const struct medium *medium)
{
    *traffic = (struct traffic){0};
    sim_disk_hook(medium->disk, hear, traffic);
}
