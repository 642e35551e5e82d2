/* Other programs' routes that the kernel prefers to ours, where nobody would want that.
 *
 * A route over a link with no carrier still takes packets, unless its interface has
 * ignore_routes_with_linkdown. That is set once such a route hides one of ours.
 *
 * A default route of the machine's own, from DHCP say, should serve the machine. But other routers
 * send their traffic here on its way to the network's exit, so for that a copy of our default route
 * goes into a table of its own (linux/transit_rules.h). */
#ifndef CLOGB_CLOGBD_SHADOWS_H
#define CLOGB_CLOGBD_SHADOWS_H

#include "clogbd/tables.h"
#include "control/control.h"
#include "linux/borrowed.h"

/* All zero at first, but for `linkdown`. */
struct shadows {
    struct borrowed *linkdown;
    bool sourced; /* the core has had a source-specific default route */
    bool settled; /* so an earlier run's rules may go */
    struct shadow {
        bool cast;   /* a default route of the machine's own hides ours */
        bool clean;  /* the kernel is known to have no rules of ours */
        int error;   /* why other routers' traffic cannot get round it */
        uint32_t by; /* its interface */
    } defaults[IP_FAMILIES];
    uint32_t stuck; /* an interface whose dead route goes on hiding ours, or 0 */
    uint8_t stuck_family;
};

void shadows_update(struct shadows *shadows, const struct tables *tables);
/* Whether it depends on rules or sysctls, which anybody may change without our hearing of it. */
bool shadows_active(const struct shadows *shadows);
void shadows_restore(struct shadows *shadows, const struct tables *tables);
void shadows_report(const struct shadows *shadows, const struct tables *tables,
                    struct control_facts *facts);

#endif
