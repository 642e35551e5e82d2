/* Tells a firewall's choices from a router that forwards nothing.
 *
 * The kernel gives the same reason for both. So what a filter drops is a fault only while nothing
 * from that interface is forwarded, and then only if flows that used to pass are among it, or if
 * it is far more than the knocking that a closed port draws. */
#ifndef CLOGB_LINUX_EBPF_REFUSALS_H
#define CLOGB_LINUX_EBPF_REFUSALS_H

#include "bpf/layout.h"

#include <stdbool.h>
#include <stdint.h>

struct refusals {
    uint32_t faults; /* a running total of packets */
    bool broken;
    uint32_t refused, interrupted; /* not yet judged */
    uint64_t passed_ns, counted_from_ns;
};

/* For two marks that arrived one after the other. `passed` is as in them, but as it stands now. */
void refusals_update(struct refusals *refusals, const struct passage *before,
                     const struct passage *now, uint32_t passed);

#endif
