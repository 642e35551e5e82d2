/* FRR keeps one cost for an interface, so ours replaces the operator's. The ledger holds theirs
 * and every cost that we have set in its place. It is saved before a change is made, and so tells
 * ours from theirs after a crash, or after `write memory` and a restart of FRR. */
#ifndef CLOGB_PLUGIN_LEDGER_H
#define CLOGB_PLUGIN_LEDGER_H

#include "mesh/mesh.h"

enum {
    LEDGER_COSTS = 64,     /* rounding allows about 50 between 1 and 20,000 */
    LEDGER_ENTRIES = 1024, /* beyond this the oldest interface is forgotten */
};

struct ledger_entry {
    char interface[MESH_INTERFACE_NAME_SIZE];
    uint32_t own;
    bool configured; /* else FRR worked `own` out from the bandwidth */
    size_t cost_count;
    uint16_t costs[LEDGER_COSTS];
    /* Not saved: what we know FRR to have as its configured cost, if `certain`; 0 for none. */
    uint32_t current;
    bool certain;
};

struct ledger {
    size_t count;
    struct ledger_entry *list;
    bool unsaved;
};

struct ledger_entry *ledger_find(const struct ledger *ledger, const char *interface);
/* Finds or makes the entry. NULL for want of memory. */
struct ledger_entry *ledger_enter(struct ledger *ledger, const char *interface);
void ledger_forget(struct ledger *ledger, struct ledger_entry *entry);
bool ledger_has_cost(const struct ledger_entry *entry, uint32_t cost);
void ledger_add_cost(struct ledger *ledger, struct ledger_entry *entry, uint32_t cost);

/* A missing file is an empty ledger. -EINVAL: damaged, or of another version. */
int ledger_load(struct ledger *ledger, const char *path);
/* Writes only if there is news. */
int ledger_save(struct ledger *ledger, const char *path);
void ledger_clear(struct ledger *ledger);

#endif
