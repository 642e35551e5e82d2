/* Keeps a tunnel's outer packets out of tunnels.
 *
 * A route learned over a tunnel may hold the tunnel's own far end, and would then swallow it. So
 * that address is pinned: it gets a host route by the way that the machine had without ours. Where
 * the far end cannot be known, as with OpenVPN, the sign is a tunnel that falls silent as soon as
 * it gets a route, and that is reported. */
#ifndef CLOGB_CLOGBD_UNDERLAY_H
#define CLOGB_CLOGBD_UNDERLAY_H

#include "clogbd/tables.h"
#include "control/control.h"

/* A route over a tunnel. No interface: none. */
struct tunnel_route {
    uint32_t interface;
    struct ip_prefix prefix;
    uint64_t time_us;
};

enum {
    UNDERLAY_WATCHED = 8, /* tunnels at once */
};

/* All zero at first. */
struct underlay {
    struct prefix_set ends, pinned;
    bool tunnels;             /* the daemon runs on some */
    struct ip_prefix trapped; /* a far end that has no other way; or no family */
    struct tunnel_route recent[UNDERLAY_WATCHED]; /* the widest that each has just got */
    struct tunnel_route suspect;
    bool suspect_silent;
};

/* Asks the kernel for the far ends. True if they have changed. */
bool underlay_survey(struct underlay *underlay, const struct tables *tables);
void underlay_pin(struct underlay *underlay, const struct tables *tables);
/* The core has moved a prefix to that interface. */
void underlay_note_route(struct underlay *underlay, const struct tables *tables,
                         const struct ip_prefix *prefix, uint32_t interface);
void underlay_watch(struct underlay *underlay, const struct mesh *mesh, uint64_t now_us);
void underlay_free(struct underlay *underlay);
void underlay_report(const struct underlay *underlay, const struct tables *tables,
                     struct control_facts *facts);

#endif
