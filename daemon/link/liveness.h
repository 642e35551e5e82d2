/* The life of a link: greeting when a router is heard, up once it reports on our marks, silent when
 * its reports are overdue, down when they stay away, and at last forgotten. A silent link still
 * carries traffic that has no other way, which is what lets a daemon restart under it. */
#ifndef CLOGB_LINK_LIVENESS_H
#define CLOGB_LINK_LIVENESS_H

#include "link/interface.h"
#include "link/meter.h"
#include "link/patience.h"
#include "link/station.h"

struct link;

struct liveness {
    enum mesh_link_state state;
    const char *why; /* it is in that state */
    uint64_t since_us;
    uint64_t heard_us;  /* any authentic packet */
    uint64_t marked_us; /* a fresh mark */
    struct patience patience;
};

enum liveness_input {
    LIVENESS_ANSWERED,
    LIVENESS_OVERDUE,
    LIVENESS_GONE,
    LIVENESS_NO_CARRIER,
    LIVENESS_REPLACED,
    LIVENESS_REMOVED,
    LIVENESS_INPUTS,
};

void liveness_step(struct link *link, enum liveness_input input, uint64_t now_us);
/* When the present state times out. */
uint64_t liveness_due_us(const struct link *link);
/* Applies the time-out. False: the link is to be removed. */
bool liveness_run(const struct station *station, struct link *link);
/* The host was not running for so long, which is no silence of the neighbour's. */
void liveness_excuse(struct link *link, uint64_t stall_us, uint64_t now_us);
/* Of a link that is not up. */
enum diagnosis liveness_diagnosis(const struct link *link, uint64_t now_us);

#endif
