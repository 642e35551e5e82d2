/* Tells the host what happened. Strangers and broken peers can cause refusals at will, so those
 * are counted always and told rarely. */
#ifndef CLOGB_MESH_EVENT_H
#define CLOGB_MESH_EVENT_H

#include "link/station.h"
#include "mesh/mesh.h"

enum {
    EVENT_TEXT_SIZE = 512,
};

enum refusal {
    REFUSED_MALFORMED,
    REFUSED_UNAUTHENTICATED,
    REFUSED_REPLAYED,
    REFUSED_OVER_LIMIT,
    REFUSALS,
};

struct events {
    const struct mesh_host *host;
    const struct station *station;
    uint64_t refusals[REFUSALS], quiet_until_us[REFUSALS];
    char clone[MESH_NAME_SIZE];
    uint64_t clone_until_us, clone_quiet_until_us;
};

/* Fills in the text, and any string that the event lacks. */
__attribute__((format(printf, 3, 4))) void
event_tell(struct events *events, struct mesh_event *event, const char *format, ...);
__attribute__((format(printf, 3, 4))) void event_refuse(struct events *events, enum refusal refusal,
                                                        const char *format, ...);
/* `error` is from wire_read(), or -EALREADY for a replay. */
void event_refuse_packet(struct events *events, const char *interface,
                         const struct ip_address *from, int error);
void event_clone(struct events *events, const char *name, uint64_t boot);

#endif
