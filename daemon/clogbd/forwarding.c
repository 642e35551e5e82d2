/* Reads forwarding and rp_filter whenever the kernel says that a setting has changed. A router
 * that would not forward asks the others to go around it. */
#include "clogbd/daemon.h"

#include "linux/sysctls.h"

enum {
    SETTLE_US = 20000, /* one write to `all` is announced once for every interface */
};

void forwarding_changed(struct daemon *daemon)
{
    if (!daemon->sysctls_due_us)
        daemon->sysctls_due_us = process_now_us() + SETTLE_US;
}

static bool in_use(const struct daemon *daemon, uint8_t family)
{
    const struct prefix_set *announced = &daemon->announced;

    /* Sorted, so IPv4 is at the start and IPv6 at the end. */
    return daemon->routed[family_index(family)] ||
           (announced->count &&
            announced->items[family == IP_V4 ? 0 : announced->count - 1].address.family == family);
}

bool forwarding_off(const struct daemon *daemon, uint8_t family)
{
    if (daemon->mode != MESH_ROUTING || !in_use(daemon, family))
        return false;
    if (family == IP_V6)
        return !daemon->forwards_v6;
    for (const struct interface *each = TAILQ_FIRST(&daemon->interfaces); each;
         each = TAILQ_NEXT(each, entry))
        if (!each->forwards_v4)
            return true;
    return false;
}

static bool stays_loose(void *context, uint32_t index)
{
    struct daemon *daemon = context;

    return daemon->config.rp_filter == CONFIG_RP_LOOSEN && interfaces_find(daemon, index);
}

void forwarding_check(struct daemon *daemon)
{
    daemon->sysctls_due_us = 0;
    if (daemon->mode != MESH_ROUTING)
        return;
    rp_filter_restore(daemon->rp_filter, daemon->devices, stays_loose, daemon);
    for (struct interface *each = TAILQ_FIRST(&daemon->interfaces); each;
         each = TAILQ_NEXT(each, entry)) {
        const struct device *device = devices_find(daemon->devices, each->mesh.index);
        each->forwards_v4 = sysctl_get("ipv4", device->name, "forwarding") != 0;
        if (daemon->config.rp_filter == CONFIG_RP_LOOSEN)
            rp_filter_loosen(daemon->rp_filter, device);
        each->rp_filter = rp_filter_state(device);
    }
    daemon->forwards_v6 = sysctl_get("ipv6", "all", "forwarding") > 0;

    bool no_transit = forwarding_off(daemon, IP_V4) || forwarding_off(daemon, IP_V6);
    if (no_transit != daemon->no_transit) {
        daemon->no_transit = no_transit;
        core_configure(daemon);
    }
}
