/* One neighbour on one interface: the state that the files of this folder share. */
#ifndef CLOGB_LINK_STATE_H
#define CLOGB_LINK_STATE_H

#include "base/units.h"
#include "link/handshake.h"
#include "link/liveness.h"
#include "link/meter.h"
#include "link/pace.h"

struct link {
    uint32_t number, router_id;
    const struct mesh_interface *interface;
    struct ip_address address;
    struct wire_about about; /* as it describes itself */
    struct wire_pace theirs; /* as in its last mark */
    struct hints hints;      /* from the judge */

    struct handshake handshake;
    struct liveness liveness;
    struct meter meter;
    struct pace pace;

    struct totals {
        struct outcomes probes, traffic;
        uint64_t probes_lost, traffic_lost, not_forwarded, queue_drops;
        uint64_t counted_us;
    } totals;
    uint64_t due_us; /* when it next needs attention; 0 is at once */
};

static inline bool link_is_usable(const struct link *link)
{
    return link->liveness.state == MESH_LINK_UP || link->liveness.state == MESH_LINK_SILENT;
}

#endif
