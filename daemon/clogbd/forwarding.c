#include "clogbd/forwarding.h"

#include "clogbd/problems.h"
#include "linux/process.h"
#include "linux/rp_filter.h"
#include "linux/sysctls.h"

#include <stdlib.h>
#include <string.h>

enum {
    SETTLE_US = 20000, /* one write to `all` is announced once for every interface */
};

struct harmful_filter {
    char name[MESH_INTERFACE_NAME_SIZE];
    enum rp_filter_state state;
};

struct forwarding {
    struct forwarding_needs given;
    struct rp_filter *rp_filter; /* NULL unless routing */
    uint64_t due_us;
    uint8_t lacks, used; /* bits of families: not forwarded; routed or announced */
    struct harmful_filter filters[CONTROL_MAX_PROBLEMS];
    size_t filter_count;
};

struct forwarding *forwarding_new(const struct forwarding_needs *needs)
{
    struct forwarding *forwarding = malloc(sizeof(*forwarding));

    if (!forwarding)
        return NULL;
    *forwarding = (struct forwarding){.given = *needs, .due_us = NEVER};
    if (config_mode(needs->config) != MESH_ROUTING ||
        rp_filter_open(&forwarding->rp_filter, needs->config->state_dir) == 0)
        return forwarding;
    forwarding_free(forwarding);
    return NULL;
}

void forwarding_free(struct forwarding *forwarding)
{
    if (forwarding)
        rp_filter_close(forwarding->rp_filter);
    free(forwarding);
}

void forwarding_changed(struct forwarding *forwarding)
{
    forwarding->due_us = min_u64(forwarding->due_us, process_now_us() + SETTLE_US);
}

uint64_t forwarding_due_us(const struct forwarding *forwarding)
{
    return forwarding->due_us;
}

static bool is_uplink(const struct forwarding_needs *given, const struct device *device)
{
    return device && uplink_config_find(&given->config->uplink, device->name);
}

static bool stays_loose(void *context, uint32_t index)
{
    const struct forwarding_needs *given = context;

    return given->config->rp_filter == CONFIG_RP_LOOSEN &&
           (interfaces_has(given->interfaces, index) ||
            is_uplink(given, devices_find(given->devices, index)));
}

static void check_filter(struct forwarding *forwarding, const struct device *device)
{
    if (forwarding->given.config->rp_filter == CONFIG_RP_LOOSEN)
        rp_filter_loosen(forwarding->rp_filter, device);

    enum rp_filter_state state = rp_filter_state(device);
    bool harmful = state == RP_FILTER_STRICT || (state == RP_FILTER_UNNUMBERED && device->up &&
                                                 routing_routed(forwarding->given.routing, IP_V4));
    if (harmful && forwarding->filter_count < CONTROL_MAX_PROBLEMS) {
        struct harmful_filter *filter = &forwarding->filters[forwarding->filter_count++];
        memcpy(filter->name, device->name, sizeof(filter->name));
        filter->state = state;
    }
}

/* For the packets that come in by it. */
static bool forwards(const struct device *device, uint8_t family)
{
    if (family == IP_V4)
        return sysctl_get("ipv4", device->name, "forwarding") != 0;
    return sysctl_get("ipv6", "all", "forwarding") > 0 ||
           sysctl_get("ipv6", device->name, "force_forwarding") > 0;
}

bool forwarding_check(struct forwarding *forwarding)
{
    struct forwarding_needs *given = &forwarding->given;
    uint8_t lacks = 0, used = 0;

    forwarding->due_us = NEVER;
    if (!forwarding->rp_filter)
        return false;

    rp_filter_restore(forwarding->rp_filter, given->devices, stays_loose, given);
    forwarding->filter_count = 0;
    for (const struct device *each = NULL; (each = devices_next(given->devices, each));) {
        bool meshed = interfaces_has(given->interfaces, each->index);
        if (!meshed && !is_uplink(given, each))
            continue;
        for (size_t i = 0; meshed && i < IP_FAMILIES; i++) {
            if (interfaces_carry(given->interfaces, each->index, family_at(i)) &&
                !forwards(each, family_at(i)))
                lacks |= family_bit(family_at(i));
        }
        check_filter(forwarding, each);
    }
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        if (routing_routed(given->routing, family_at(i)) ||
            routing_announces(given->routing, family_at(i)))
            used |= family_bit(family_at(i));
    }
    bool changed = lacks != forwarding->lacks || used != forwarding->used;
    forwarding->lacks = lacks;
    forwarding->used = used;
    return changed;
}

uint8_t forwarding_lacks(const struct forwarding *forwarding)
{
    return forwarding->lacks;
}

bool forwarding_off(const struct forwarding *forwarding, bool released)
{
    return forwarding->lacks & forwarding->used &&
           (released || !(forwarding->used & ~forwarding->lacks));
}

void forwarding_restore(struct forwarding *forwarding)
{
    rp_filter_restore(forwarding->rp_filter, forwarding->given.devices, NULL, NULL);
}

void forwarding_report_off(const struct forwarding *forwarding, struct control_facts *facts)
{
    static const char *const cures[IP_FAMILIES] = {
        "run `sysctl -w net.ipv4.ip_forward=1`, and check net.ipv4.conf.*.forwarding",
        "run `sysctl -w net.ipv6.conf.all.forwarding=1`, or put reject = ::/0 under [filter] and "
        "restart",
    };

    for (size_t i = 0; i < IP_FAMILIES; i++)
        if (forwarding->lacks & forwarding->used & family_bit(family_at(i)))
            problems_add(
                facts, "forwarding-off", cures[i],
                "IPv%d forwarding is off, so other routers send that family around this one",
                family_at(i));
}

static void report_filter(const struct harmful_filter *filter, struct control_facts *facts)
{
    const char *name = filter->name;
    char cure[WHY_SIZE];

    if (filter->state == RP_FILTER_STRICT) {
        why_format(cure, "run `sysctl -w net/ipv4/conf/%s/rp_filter=2`", name);
        problems_add(facts, "rp-filter", cure,
                     "%s: strict rp_filter drops traffic whose replies take another path", name);
    } else {
        why_format(cure,
                   "give it an IPv4 address (the router's own /32 will do), or set rp_filter to 0 "
                   "for both all and %s",
                   name);
        problems_add(
            facts, "rp-filter", cure,
            "%s: with no IPv4 address, even loose rp_filter drops traffic whose replies take "
            "another path",
            name);
    }
}

void forwarding_report_filters(const struct forwarding *forwarding, struct control_facts *facts)
{
    for (size_t i = 0; i < forwarding->filter_count; i++)
        report_filter(&forwarding->filters[i], facts);
}
