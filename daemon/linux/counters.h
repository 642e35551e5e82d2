/* Loads the eBPF programs, attaches them to interfaces and reads what they noted. Every function
 * but counters_open() takes a NULL `counters` and then does nothing: that is routing on probes
 * alone. Failures return a negative errno and write one line, cause and cure, to `why`. */
#ifndef CLOGB_LINUX_COUNTERS_H
#define CLOGB_LINUX_COUNTERS_H

#include "base/address.h"
#include "base/why.h"
#include "bpf/counters.h"

struct counters;

int counters_open(struct counters **counters, uint16_t port, char why[WHY_SIZE]);
/* Detaches our programs, and only ours. */
void counters_close(struct counters *counters);
/* NULL, or one line on what is not counted although the rest works (no tracepoints). */
const char *counters_shortfall(const struct counters *counters);

/* Replaces any copy that an earlier run left. `ethernet`: frames have an Ethernet header. */
int counters_attach(struct counters *counters, uint32_t interface, bool ethernet,
                    char why[WHY_SIZE]);
/* The interface may be gone already. */
void counters_detach(struct counters *counters, uint32_t interface);

/* As in struct mesh_host. The link-layer address is learned from the neighbour's marks. */
void counters_link_open(struct counters *counters, uint32_t link, uint32_t interface,
                        const struct ip_address *address);
void counters_link_close(struct counters *counters, uint32_t link);
/* Call it for each authentic mark received, and for those sent that the neighbour names. */
bool counters_snapshot(struct counters *counters, uint32_t link, enum clogb_direction direction,
                       uint32_t seq, uint64_t tag, struct clogb_snapshot *snapshot);
/* When a snapshot last showed new packets of users; 0: never. */
uint64_t counters_traffic_us(const struct counters *counters);

/* True once several marks in a row have passed the interface unseen: the programs were removed,
 * or one before them keeps packets from them. It makes no system call. */
bool counters_stalled(const struct counters *counters, uint32_t interface);

/* Which dropped packets count as not forwarded: those whose longest match here is TRANSIT. */
enum counters_prefix {
    COUNTERS_FORGET,
    COUNTERS_TRANSIT, /* we route it to a neighbour */
    COUNTERS_LOCAL,   /* ours, announced by us or refused on purpose: drops are no fault */
};

void counters_set_prefix(struct counters *counters, const struct ip_prefix *prefix,
                         enum counters_prefix use);

#endif
