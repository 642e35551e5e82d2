/* Loads bpf/flows.bpf.c, attaches it to the uplinks, and reads what it sees. Every function takes
 * NULL for a daemon without eBPF. */
#ifndef CLOGB_LINUX_UPLINK_FLOWS_H
#define CLOGB_LINUX_UPLINK_FLOWS_H

#include "base/why.h"
#include "linux/devices.h"
#include "uplink/terms.h"

struct flows;

struct flows_host {
    void *context;
    void (*observe)(void *context, const struct observation *observation);
};

/* `capacity` is the number of flows that can be followed at once. */
int flows_open(struct flows **flows, uint32_t capacity, uint32_t mark_mask,
               const struct flows_host *host, char why[WHY_SIZE]);
void flows_close(struct flows *flows);
/* Call it whenever the device or its addresses may have changed. NULL detaches. */
int flows_attach(struct flows *flows, uint32_t uplink, const struct device *device,
                 char why[WHY_SIZE]);

/* Passes on the events that wait. If there were any, it returns true, and the caller comes back
 * soon. If not, the next event makes flows_fd() readable. So a busy router reads in batches. */
bool flows_read(struct flows *flows);
int flows_fd(const struct flows *flows);
/* What was counted since the last call. */
struct flow_totals flows_count(struct flows *flows, uint32_t uplink, uint8_t family);
/* `local` is its address on the uplink. */
struct vitals flows_vitals(const struct flows *flows, const struct connection *connection,
                           const struct ip_address *local, uint16_t local_port);

#endif
