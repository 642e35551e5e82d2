/* Notices that this router's firewall drops packets because their replies go another way.
 *
 * Neither the firewall's rules nor other routers' flows can be seen from here. The sign is that
 * packets in transit are refused, and connection tracking calls some invalid, again and again.
 * Nothing is read while none are refused. */
#ifndef CLOGB_CLOGBD_ASYMMETRY_H
#define CLOGB_CLOGBD_ASYMMETRY_H

#include "control/control.h"

/* All zero: nothing seen yet. */
struct asymmetry {
    uint32_t refused, invalid; /* the totals when some were last refused, */
    uint64_t refused_us;       /* which was then */
    unsigned signs;            /* such times in a row at which some were invalid too */
    uint64_t found_us;
};

/* `refused` is the total of packets in transit that a filter here has dropped. */
void asymmetry_tick(struct asymmetry *asymmetry, const struct mesh *mesh, uint32_t refused,
                    uint64_t now_us);
void asymmetry_report(const struct asymmetry *asymmetry, struct control_facts *facts);

#endif
