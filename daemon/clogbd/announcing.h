/* What this router offers a way to: the prefixes that are configured, and those that it has only
 * while the kernel has a route or an address.
 *
 * A configured prefix may have unused parts. Their packets would leave by a shorter route of ours,
 * come back by the announcement, and circle. So while there is such a route, the prefix gets an
 * unreachable route that loses to any other. But if a shorter route of the machine's own wins, the
 * prefix may lie behind that. If that is a default route, which other routers' traffic passes over
 * (shadows.h), it is repeated for the prefix. */
#ifndef CLOGB_CLOGBD_ANNOUNCING_H
#define CLOGB_CLOGBD_ANNOUNCING_H

#include "clogbd/tables.h"
#include "control/control.h"

#define ANNOUNCING_NO_WAY UINT32_MAX

/* All zero at first. */
struct announcing {
    struct prefix_set announced, refused, let_out;
    uint32_t gateway_weights[IP_FAMILIES]; /* of the way beyond a default route */
};

/* Adds the kernel's routes that it depends on. */
int announcing_interests(const struct tables *tables, struct route_interests *interests);
/* Tells the core, if anything has changed. */
int announcing_update(struct announcing *announcing, const struct tables *tables,
                      struct mesh *mesh);
void announcing_close_unused(struct announcing *announcing, const struct tables *tables);
/* Forgets what the core and the kernel were told. */
void announcing_forget(struct announcing *announcing);
void announcing_report(const struct announcing *announcing, const struct tables *tables,
                       struct control_facts *facts);

#endif
