/* The sections [uplink NAME], [rule NAME] and [steering]. Their keys are in config_keys.c. */
#ifndef CLOGB_CONFIG_UPLINK_CONFIG_H
#define CLOGB_CONFIG_UPLINK_CONFIG_H

#include "base/why.h"
#include "uplink/terms.h"

enum {
    CONFIG_MAX_UPLINK_RULES = 128,
    CONFIG_RULE_NAME_SIZE = 64,
};

struct config_probes {
    struct ip_address addresses[UPLINK_MAX_PROBES];
    size_t count;
};

struct config_uplink {
    char name[UPLINK_NAME_SIZE];
    uint32_t cost, backup;
    struct config_probes probes;
    struct prefix_set sources; /* addresses that only this provider carries */
};

struct config_order {
    char names[UPLINK_MAX][UPLINK_NAME_SIZE];
    size_t count;
};

struct config_uplink_rule {
    char name[CONFIG_RULE_NAME_SIZE];
    struct rule_match match;
    struct config_order use;
    uint32_t strict, sticky, sticky_s;
};

struct uplink_config {
    struct config_uplink uplinks[UPLINK_MAX];
    size_t count;
    struct config_uplink_rule *rules;
    size_t rule_count;
    uint32_t mark_mask, first_table, priority, flows, translate_ipv6;
};

struct value_type;
extern const struct value_type value_probes, value_order, value_ports, value_mask;

void uplink_config_init(struct uplink_config *config);
void uplink_config_free(struct uplink_config *config);
/* Each begins a section. */
int uplink_config_add(struct uplink_config *config, const char *name, char why[WHY_SIZE]);
int uplink_config_add_rule(struct uplink_config *config, const char *name, char why[WHY_SIZE]);
/* `mesh_table` is the routing table of the mesh. */
int uplink_config_check(struct uplink_config *config, uint32_t mesh_table, char why[WHY_SIZE]);
const struct config_uplink *uplink_config_find(const struct uplink_config *config,
                                               const char *name);

#endif
