/* Keeps this router's own records in the database true.
 *
 * After a restart the network hands our old records back. They are stored like any others and
 * then outnumbered where they are wrong, so nothing need be saved. Old links are left standing
 * for a while, since their neighbours are probably about to answer. */
#ifndef CLOGB_PATHS_ORIGINATE_H
#define CLOGB_PATHS_ORIGINATE_H

#include "wire/wire.h"

struct paths;

struct origin {
    uint32_t router_id, first_sequence;
    uint64_t boot;
    char name[MESH_NAME_SIZE];
    uint8_t traits;
    struct ip_prefix *prefixes; /* sorted */
    uint32_t *weights;          /* of each */
    size_t prefix_count;
    uint64_t check_due_us, checked_us;
    bool restarted; /* a record of an earlier run has come back */
    unsigned stale_links;
    unsigned conflicts;
    uint64_t conflict_us;
    uint64_t records; /* issued so far */
};

void originate_router(struct origin *origin, const struct mesh_settings *settings);
int originate_prefixes(struct origin *origin, const struct ip_prefix *prefixes, size_t count);
/* -ENOENT unless it is one of those. The weight lasts for as long as it is. */
int originate_weight(struct origin *origin, const struct ip_prefix *prefix, uint32_t weight);
/* Advertises the best of our links to that router, or that there is none. */
void originate_link(struct paths *paths, uint32_t router_id, bool urgent);
/* Someone has a newer version of one of our records. True if it must be a clone. */
bool originate_conflict(struct origin *origin, const struct wire_record *record, uint64_t now_us);
uint64_t originate_run(struct paths *paths);

#endif
