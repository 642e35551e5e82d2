/* Carries records to every router.
 *
 * Each link has the set of records that its neighbour may lack. Urgent ones leave at once, and the
 * rest ride on the marks that are sent anyway. The reports on those marks say which arrived, so
 * flooding needs no acknowledgements of its own, and a record that changes twice is sent once. */
#ifndef CLOGB_MESH_FLOOD_H
#define CLOGB_MESH_FLOOD_H

#include "mesh/database.h"

struct link;

struct flood {
    struct bitset urgent, waiting; /* records not yet sent */
    struct bitset initial;         /* known when the link came up, and not yet confirmed */
    struct flight {
        uint32_t record, seq, mark;
    } * flights;
    uint32_t flight_count, flight_capacity;
    uint64_t resend_us, resend_gap_us; /* for urgent flights and the initial records */
    bool started;
};

/* Offer the neighbour all that we know. */
void flood_start(struct mesh *mesh, struct link *link);
void flood_stop(struct flood *flood);

/* Takes a newer version of the record in `slot`, or NONE, and passes it on to all but `from`. */
void flood_store(struct mesh *mesh, uint32_t slot, const struct wire_record *record,
                 const struct link *from);
void flood_receive(struct mesh *mesh, struct link *link, const struct wire_record *record);
/* The link's meter has a new report. */
void flood_confirm(struct mesh *mesh, struct link *link);

/* When it wants a packet sent: 0 is now. */
uint64_t flood_due_us(struct mesh *mesh, struct link *link);
/* Returns whether the packet needs a prompt answer. */
bool flood_write(struct mesh *mesh, struct link *link, struct writer *packet);

/* A router is back after so long that some may have forgotten its records. */
void flood_again(struct mesh *mesh, const struct bitset *routers);
/* Forgets old withdrawals, and routers that have long been out of reach. */
void flood_expire(struct mesh *mesh);

enum {
    FLOOD_UNREACHABLE_S = 600,
};

#endif
