/* Tells the network how full our links are, and reads what it tells.
 *
 * A link's load rides on its record, coarsely, and changes no path. Nothing is told until some link
 * somewhere is full. The one exception is a narrow link that sharing has not relieved: it gets a
 * surcharge on its weight, so that routers far around it try another way. */
#ifndef CLOGB_PATHS_LOAD_H
#define CLOGB_PATHS_LOAD_H

#include "paths/database.h"
#include "paths/peers.h"

struct paths;

/* How long a change of load may wait to be told. It grows with the number of busy links. */
uint64_t load_gap_us(const struct database *database);

/* Takes the latest of one of our links. Issues its record again if that is news. */
void load_review(struct paths *paths, struct peer *peer, struct link_load load);
/* Whether any link within a few hops is full, but ours to that neighbour, which may be NULL. */
bool load_is_full_nearby(const struct paths *paths, const struct peer *but);
/* Whether load that left this link would meet more: others are full, or it is shared already. */
bool load_is_contested(const struct paths *paths, const struct peer *peer);
/* What the neighbour says of its link to us, if that is full; else all zero. */
struct link_load load_from(const struct paths *paths, const struct peer *peer);
struct link_load load_read(const struct wire_load *told);

#endif
