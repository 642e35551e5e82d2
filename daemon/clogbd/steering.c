#include "clogbd/steering.h"

#include "clogbd/problems.h"
#include "linux/log.h"

#include <string.h>

int steering_open(struct steering *steering, struct event_base *base, void (*listed)(void *context),
                  void *context, char why[WHY_SIZE])
{
    const struct uplink_config *config = &steering->config->uplink;
    const struct exits_settings settings = {config->mark_mask, config->first_table,
                                            config->priority,  steering->config->protocol,
                                            context,           listed};
    int result = exits_open(&steering->exits, base, &settings);

    if (result < 0)
        return EXPLAIN(why, result, "cannot list the default routes: %s", strerror(-result));
    return steering->config->observe ? 0 : nftables_open(&steering->nftables, base, why);
}

void steering_close(struct steering *steering)
{
    for (size_t slot = 0; slot < UPLINK_MAX; slot++)
        prefix_set_free(&steering->ties[slot].from);
    prefix_set_free(&steering->ruleset.own);
    nftables_close(steering->nftables);
    exits_close(steering->exits);
}

static const struct device *device_named(const struct steering *steering, const char *name)
{
    const struct device *each = NULL;

    while ((each = devices_next(steering->devices, each)) && strcmp(each->name, name) != 0)
        continue;
    return each;
}

const struct config_uplink *steering_uplink(const struct steering *steering, uint32_t slot)
{
    return uplink_config_find(&steering->config->uplink, steering->names[slot]);
}

const struct device *steering_device(const struct steering *steering, uint32_t slot)
{
    return device_named(steering, steering->names[slot]);
}

static uint32_t slot_named(const struct steering *steering, const char *name)
{
    for (uint32_t slot = 0; slot < UPLINK_MAX; slot++)
        if (strcmp(steering->names[slot], name) == 0)
            return slot;
    return NONE;
}

/* Connections carry their uplink's slot in their marks, so first each keeps the one that it has,
 * or had in the last run. */
static void assign_slots(struct steering *steering)
{
    const struct uplink_config *config = &steering->config->uplink;

    for (uint32_t slot = 0; slot < UPLINK_MAX; slot++)
        if (!steering_uplink(steering, slot))
            steering->names[slot][0] = '\0';
    for (int inheriting = 1; inheriting >= 0; inheriting--) {
        for (size_t i = 0; i < config->count; i++) {
            const char *name = config->uplinks[i].name;
            const struct device *device = device_named(steering, name);
            uint32_t slot = inheriting ? exits_slot(steering->exits, device ? device->index : 0)
                                       : slot_named(steering, "");
            if (slot != NONE && !steering->names[slot][0] && slot_named(steering, name) == NONE)
                memcpy(steering->names[slot], name, UPLINK_NAME_SIZE);
        }
    }
}

/* A provider carries only its own addresses, so what is not translated is tied to its uplink. The
 * router's own address is too, but for the one that the kernel gives to sockets that name none. */
static void tie(struct steering *steering, uint32_t slot)
{
    const struct config_uplink *uplink = steering_uplink(steering, slot);
    const struct device *device = steering_device(steering, slot);
    struct ruleset *ruleset = &steering->ruleset;
    struct prefix_set *sources = &steering->ties[slot].from;

    sources->count = 0;
    for (size_t i = 0; uplink && i < uplink->sources.count; i++)
        prefix_set_add(sources, &uplink->sources.items[i]);
    for (size_t i = 0; device && i < device->address_count; i++) {
        const struct ip_address *address = &device->addresses[i].address;
        struct ip_prefix host = ip_prefix_of(address, (uint8_t)(8 * ip_size(address->family)));
        bool steered = ruleset->own_interfaces[family_index(address->family)] == device->index &&
                       (address->family == IP_V4 || ruleset->translate_ipv6);
        if (!device->addresses[i].link_local)
            prefix_set_add(steered ? &ruleset->own : sources, &host);
    }
    for (const struct gateway *each = NULL; (each = exits_next(steering->exits, each));)
        if (device && each->interface == device->index && each->from.length &&
            !ruleset->translate_ipv6)
            prefix_set_add(sources, &each->from);
    prefix_set_sort(sources);
    if (sources->count)
        steering->rules[ruleset->rule_count++] = (struct uplink_rule){
            "source", &steering->ties[slot], {(uint8_t)slot}, .order_count = 1, .strict = true};
}

static void add_rule(struct steering *steering, const struct config_uplink_rule *given)
{
    struct uplink_rule *rule = &steering->rules[steering->ruleset.rule_count++];

    *rule = (struct uplink_rule){.name = given->name,
                                 .match = &given->match,
                                 .order_count = given->use.count,
                                 .strict = given->strict,
                                 .sticky_s = given->sticky ? given->sticky_s : 0};
    for (size_t i = 0; i < given->use.count; i++)
        rule->order[i] = (uint8_t)slot_named(steering, given->use.names[i]);
}

void steering_update(struct steering *steering)
{
    const struct uplink_config *config = &steering->config->uplink;
    struct ruleset *ruleset = &steering->ruleset;

    assign_slots(steering);
    *ruleset = (struct ruleset){.mark_mask = config->mark_mask,
                                .rules = steering->rules,
                                .translate_ipv6 = config->translate_ipv6,
                                .own = ruleset->own};
    ruleset->own.count = 0;
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        const struct gateway *best = exits_best(steering->exits, family_at(i), 0);
        const struct device *device =
            best ? devices_find(steering->devices, best->interface) : NULL;
        ruleset->own_interfaces[i] = device ? device->index : 0;
        steering->outranked[i] =
            device && !uplink_config_find(config, device->name) ? device->index : 0;
    }
    for (uint32_t slot = 0; slot < UPLINK_MAX; slot++) {
        const struct device *device = steering_device(steering, slot);
        ruleset->interfaces[slot] = device ? device->index : 0;
        tie(steering, slot);
    }
    ruleset->tie_count = ruleset->rule_count;
    for (size_t i = 0; i < config->rule_count; i++)
        add_rule(steering, &config->rules[i]);
}

void steering_write_tables(struct steering *steering)
{
    if (steering->nftables)
        steering->tables_error = exits_write(steering->exits, steering->ruleset.interfaces);
}

int steering_write_plans(struct steering *steering, const struct plan *plans[IP_FAMILIES])
{
    if (!steering->nftables)
        return 0;
    /* A default route that comes first may be a VPN's, which must not be bypassed. */
    for (size_t i = 0; i < IP_FAMILIES; i++)
        steering->ruleset.plans[i] = plans[i]->count && !steering->outranked[i] ? plans[i] : NULL;

    int result = nftables_write(steering->nftables, &steering->ruleset, steering->refusal);
    if (result == 0)
        steering->refusal[0] = '\0';
    return result;
}

void steering_remove(struct steering *steering)
{
    char why[WHY_SIZE];

    if (!steering->nftables)
        return;
    if (nftables_write(steering->nftables, NULL, why) < 0)
        log_warning("%s", why);
    exits_write(steering->exits, NULL);
}

void steering_report(const struct steering *steering, struct control_facts *facts)
{
    if (steering->refusal[0])
        problems_add(facts, "steering", "load the missing module; clogbd keeps trying", "%s",
                     steering->refusal);
    if (steering->tables_error)
        problems_add(facts, "steering", "the kernel needs policy routing (MULTIPLE_TABLES)",
                     "cannot write the uplinks' routes and rules: %s",
                     strerror(-steering->tables_error));
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        const struct device *device = devices_find(steering->devices, steering->outranked[i]);
        bool routed = false;
        for (uint32_t slot = 0; device && slot < UPLINK_MAX; slot++)
            routed |= steering->ruleset.interfaces[slot] &&
                      exits_best(steering->exits, family_at(i), steering->ruleset.interfaces[slot]);
        if (routed)
            problems_add(facts, "outranked", "make it an uplink, or give its route a higher metric",
                         "IPv%d is not steered, since the first default route is by %s",
                         family_at(i), device->name);
    }
}
