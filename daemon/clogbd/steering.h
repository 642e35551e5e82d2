/* Which interface each uplink is, and the kernel's part in choosing: routing tables, rules and our
 * nftables table. With `observe` it only reads. */
#ifndef CLOGB_CLOGBD_STEERING_H
#define CLOGB_CLOGBD_STEERING_H

#include "control/control.h"
#include "linux/devices.h"
#include "linux/uplink/exits.h"
#include "linux/uplink/nftables.h"

/* Starts as all zero but for the first two. */
struct steering {
    const struct config *config;
    const struct devices *devices;
    struct exits *exits;
    struct nftables *nftables; /* NULL when observing */
    char names[UPLINK_MAX][UPLINK_NAME_SIZE];
    struct rule_match ties[UPLINK_MAX];
    struct uplink_rule rules[UPLINK_MAX + CONFIG_MAX_UPLINK_RULES];
    struct ruleset ruleset;
    /* The interface of a default route that is no uplink's and comes first, or 0. */
    uint32_t outranked[IP_FAMILIES];
    int tables_error;
    char refusal[WHY_SIZE]; /* by nftables, or empty */
};

/* `listed` is called whenever the default routes may have changed. Call steering_close() whatever
 * the result. */
int steering_open(struct steering *steering, struct event_base *base, void (*listed)(void *context),
                  void *context, char why[WHY_SIZE]);
void steering_close(struct steering *steering);

/* Gives each uplink its slot, and makes the rules. */
void steering_update(struct steering *steering);
/* Both are NULL for a free slot, and the device also for an uplink that does not exist. */
const struct config_uplink *steering_uplink(const struct steering *steering, uint32_t slot);
const struct device *steering_device(const struct steering *steering, uint32_t slot);

void steering_write_tables(struct steering *steering);
int steering_write_plans(struct steering *steering, const struct plan *plans[IP_FAMILIES]);
void steering_remove(struct steering *steering);
void steering_report(const struct steering *steering, struct control_facts *facts);

#endif
