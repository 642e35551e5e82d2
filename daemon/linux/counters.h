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

/* Starts afresh if it is attached already. `ethernet`: frames have an Ethernet header. */
int counters_attach(struct counters *counters, uint32_t interface, bool ethernet,
                    char why[WHY_SIZE]);
/* The interface may be gone already. */
void counters_detach(struct counters *counters, uint32_t interface);
/* A bridge or a bond may have gained or lost a port. */
void counters_devices_changed(struct counters *counters);

/* As in struct mesh_host. The link-layer address is learned from the neighbour's marks. */
void counters_link_open(struct counters *counters, uint32_t link, uint32_t interface,
                        const struct ip_address *address);
void counters_link_close(struct counters *counters, uint32_t link);
/* Call it for each authentic mark received, and for those sent that the neighbour names. */
bool counters_snapshot(struct counters *counters, uint32_t link, enum clogb_direction direction,
                       uint32_t seq, uint64_t tag, struct clogb_snapshot *snapshot);
/* Given the fingerprint of a packet that we sent, fills in the rest of the witness, with its age at
 * `mark_ns`. False if that packet is forgotten, or if several were alike. */
bool counters_witness(const struct counters *counters, uint32_t link, enum clogb_size_class size,
                      uint64_t mark_ns, struct clogb_witness *witness);
/* Totals as they stand now, which wrap and may start again: users' packets from one neighbour, and
 * transit packets from any that a filter here dropped. Only tracepoints see the latter. */
uint32_t counters_received(const struct counters *counters, uint32_t link);
uint32_t counters_refused(const struct counters *counters);
/* Asks for the bell at the link's next packet of a user's, in either direction, once. */
void counters_listen(struct counters *counters, uint32_t link);
/* It can be read once the bell has rung, or is -1. Hearing it then names each such link. */
int counters_bell_fd(const struct counters *counters);
typedef void counters_hearer(void *context, uint32_t link);
void counters_hear(struct counters *counters, counters_hearer *hearer, void *context);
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
