/* Keeps this router's own records in the database true.
 *
 * After a restart the network hands our old records back. They are stored like any others and
 * then outnumbered where they are wrong, so nothing need be saved. Old links are left standing
 * for a while, since their neighbours are probably about to answer. */
#ifndef CLOGB_MESH_ORIGINATE_H
#define CLOGB_MESH_ORIGINATE_H

#include "mesh/wire.h"

struct origin {
    struct ip_prefix *prefixes; /* sorted */
    size_t prefix_count;
    uint64_t check_due_us, checked_us;
    unsigned stale_links;
    unsigned conflicts;
    uint64_t conflict_us;

    /* The budget for weight changes; see weight.c. */
    double spent;
    uint64_t earned_us;
    bool waiting;
};

int originate_prefixes(struct mesh *mesh, const struct ip_prefix *prefixes, size_t count);
/* Advertises the best of our links to that router, or that there is none. */
void originate_link(struct mesh *mesh, uint32_t router_id, bool urgent);
/* Someone has a newer version of one of our records. */
void originate_conflict(struct mesh *mesh, const struct wire_record *record);
uint64_t originate_run(struct mesh *mesh);

#endif
