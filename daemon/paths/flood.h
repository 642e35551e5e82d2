/* Carries records to every router.
 *
 * Each link has the set of records that its neighbour may lack. Urgent ones leave at once, and the
 * rest ride on the marks that are sent anyway. The reports on those marks say which arrived, so
 * flooding needs no acknowledgements of its own, and a record that changes twice is sent once. */
#ifndef CLOGB_PATHS_FLOOD_H
#define CLOGB_PATHS_FLOOD_H

#include "paths/database.h"
#include "paths/peers.h"

/* Offer the neighbour all that we know, but for the routers that are `withheld`. */
void flood_start(struct peer *peer, const struct database *database);
void flood_stop(struct flood *flood);
/* Whether the neighbour has confirmed all that. */
bool flood_is_synced(const struct flood *flood);

/* Whether the neighbour's version is newer than that in `slot`, which is set, and may be NONE. */
bool flood_is_news(struct peer *peer, const struct database *database,
                   const struct wire_record *record, uint32_t *slot);
/* Passes a record that has changed to all but `from`. */
void flood_pass_on(const struct peers *peers, uint32_t slot, bool urgent, const struct peer *from);
/* The neighbour has reported on our marks. */
void flood_confirm(struct peer *peer, const struct database *database,
                   const struct wire_report *report);

/* Its newest mark says that it is not busy. */
void flood_note_heeded(struct flood *flood);
/* Whether the router at the link's far end has acted on our version of the record. */
bool flood_is_heeded(const struct peers *peers, const struct peer *peer, uint32_t slot);

/* When it wants a packet sent: 0 is now. */
uint64_t flood_due_us(struct peer *peer, const struct database *database, uint64_t now_us);
/* Returns whether the packet needs a prompt answer. */
bool flood_write(struct peer *peer, const struct database *database, uint32_t mark,
                 struct writer *packet, uint64_t now_us);

/* A router is back after so long that some may lack its records. */
void flood_again(const struct peers *peers, const struct database *database,
                 const struct bitset *routers);
/* Forgets old withdrawals, and routers that have long been out of reach. If the database is
 * `crowded`, a withdrawal is old once the neighbours have it. */
void flood_expire(const struct peers *peers, struct database *database, bool crowded,
                  uint32_t now_s);

enum {
    FLOOD_UNREACHABLE_S = 600,
};

#endif
