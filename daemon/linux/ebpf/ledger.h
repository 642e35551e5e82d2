/* Turns what the programs noted for one link into the core's snapshots. */
#ifndef CLOGB_LINUX_EBPF_LEDGER_H
#define CLOGB_LINUX_EBPF_LEDGER_H

#include "linux/ebpf/claims.h"
#include "linux/ebpf/queues.h"
#include "linux/ebpf/refusals.h"

struct ledger {
    uint32_t generation; /* of the claim that all this is about */
    struct ledger_side {
        struct passage newest;
        uint64_t bytes;
        uint32_t unseen[CLOGB_SIZE_CLASSES]; /* as in `struct totals`, but what has been told */
        /* For the rate at which packets are sampled. */
        uint32_t packets_then[CLOGB_SIZE_CLASSES];
        uint64_t then_ns;
        /* Without tracepoints: the queues of the interface and of the device below it. */
        struct queue_watch queues[2];
        uint32_t read_unseen[CLOGB_SIZE_CLASSES], read_dropped;
    } sides[CLOGB_DIRECTIONS];
    struct refusals refusals;
    uint32_t marks_in, unclaimed;
};

/* What a ledger reads from. */
struct ledger_sources {
    const struct programs *programs;
    struct nl_sock *socket;
    const struct claimant *link;
};

/* False if the programs did not note that mark for the link. */
bool ledger_snapshot(struct ledger *ledger, const struct ledger_sources *sources,
                     enum clogb_direction direction, uint32_t seq, uint64_t tag,
                     struct clogb_snapshot *snapshot);
/* As counters_witness(). */
bool ledger_witness(const struct ledger *ledger, const struct claimant *link,
                    enum clogb_size_class size, uint64_t mark_ns, struct clogb_witness *witness);
/* The totals at this moment. Zeros if the link is not counted. */
struct totals ledger_totals(const struct claimant *link, enum clogb_direction direction);

#endif
