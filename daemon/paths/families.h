/* Paths for one address family, where some links or routers do not carry it.
 *
 * Targets follow the tree over all links, which routers of any release share. A family that some
 * lack gets a narrower tree of its own, computed when a prefix first needs it. Where the two
 * differ, the prefix becomes a target of its own (prefixes.h), so the labels keep it from looping
 * too. */
#ifndef CLOGB_PATHS_FAMILIES_H
#define CLOGB_PATHS_FAMILIES_H

#include "paths/peers.h"
#include "paths/spf.h"

struct paths;

struct families {
    bool narrow[IP_FAMILIES]; /* some link or router lacks it */
    bool computed[IP_FAMILIES];
    struct spf_tree trees[IP_FAMILIES];
};

void families_free(struct families *families);
/* After the tree over all links has been computed. */
void families_survey(struct paths *paths);
/* Computes the family's tree if it needs one. */
void families_prepare(struct paths *paths, uint8_t family);
const struct spf_tree *families_tree(const struct paths *paths, uint8_t family);
/* Our link on the family's path to that router, or NONE. */
uint32_t families_link(const struct paths *paths, uint8_t family, uint32_t router);
/* The best paths for `tree->family`; with `first`, those that begin at that neighbour. */
int families_search(const struct paths *paths, struct spf_tree *tree, const struct peer *first);

/* Whether the prefix has no route although an origin is within reach, and why. `gap` may be NULL.
 */
bool families_strand(const struct paths *paths, const struct prefix *prefix,
                     char gap[MESH_GAP_SIZE]);

#endif
