/* Where there are no tracepoints, a queue's drops are read from its statistics while a link is
 * busy. The link is charged its share of them, by its share of the queue's packets. */
#ifndef CLOGB_LINUX_EBPF_QUEUES_H
#define CLOGB_LINUX_EBPF_QUEUES_H

#include "linux/ebpf/ask.h"

struct queue_watch {
    uint32_t device; /* that has the queue; 0: none */
    struct queue_facts last;
    uint32_t link_packets;
    uint64_t read_ns;
};

enum queue_place {
    QUEUE_BEFORE_COUNT, /* the link's packets are counted as they leave it */
    QUEUE_AFTER_COUNT,
    QUEUE_SHAPER, /* after the count, in a device to which `device` sends what arrives */
};

/* Returns the link's drops since the last call. `link_packets` is its running total. */
uint32_t queue_watch_read(struct queue_watch *watch, struct nl_sock *socket, uint32_t device,
                          enum queue_place place, uint32_t link_packets, uint64_t now_ns);

#endif
