#include "linux/rp_filter.h"

#include "linux/borrowed.h"
#include "linux/log.h"
#include "linux/sysctls.h"

#include <errno.h>
#include <stdlib.h>

enum {
    OFF = 0,
    STRICT = 1,
    LOOSE = 2,
};

struct rp_filter {
    struct borrowed *borrowed; /* by interface */
};

int rp_filter_open(struct rp_filter **filter, const char *state_dir)
{
    struct rp_filter *fresh = malloc(sizeof(*fresh));

    if (fresh)
        fresh->borrowed = borrowed_open(state_dir, "rp_filter");
    if (!fresh || !fresh->borrowed) {
        free(fresh);
        return -ENOMEM;
    }
    *filter = fresh;
    return 0;
}

void rp_filter_close(struct rp_filter *filter)
{
    if (filter)
        borrowed_close(filter->borrowed);
    free(filter);
}

static bool numbered(const struct device *device)
{
    for (size_t i = 0; i < device->address_count; i++)
        if (device->addresses[i].address.family == IP_V4)
            return true;
    return false;
}

enum rp_filter_state rp_filter_state(const struct device *device)
{
    int all = sysctl_get("ipv4", "all", "rp_filter");
    int own = sysctl_get("ipv4", device->name, "rp_filter");
    int effective = all > own ? all : own;

    if (own < 0 || effective == OFF)
        return RP_FILTER_HARMLESS;
    if (!numbered(device))
        return RP_FILTER_UNNUMBERED;
    return effective == STRICT ? RP_FILTER_STRICT : RP_FILTER_HARMLESS;
}

/* An interface whose address came late was switched off, and can now have the loose check. */
static bool needlessly_off(const struct rp_filter *filter, const struct device *device, int own)
{
    const struct loan *loan = borrowed_find(filter->borrowed, device->index);

    return loan && own == OFF && loan->ours == OFF && numbered(device);
}

int rp_filter_loosen(struct rp_filter *filter, const struct device *device)
{
    int own = sysctl_get("ipv4", device->name, "rp_filter");
    int wanted = numbered(device) ? LOOSE : OFF;

    if (own < 0 || own == wanted ||
        (rp_filter_state(device) == RP_FILTER_HARMLESS && !needlessly_off(filter, device, own)))
        return 0;

    int result = borrowed_note(filter->borrowed, device->index, own, wanted);
    if (result == 0)
        result = sysctl_set("ipv4", device->name, "rp_filter", wanted);
    if (result == 0)
        log_info("%s: rp_filter changed from %d to %d, as replies may come by another path",
                 device->name, own, wanted);
    return result;
}

struct restoring {
    const struct devices *devices;
    bool (*keep)(void *context, uint32_t interface);
    void *context;
};

static bool give_back(void *context, const struct loan *loan)
{
    const struct restoring *restoring = context;
    const struct device *device = devices_find(restoring->devices, loan->key);

    if (device && restoring->keep && restoring->keep(restoring->context, loan->key))
        return false;
    if (device && sysctl_get("ipv4", device->name, "rp_filter") == loan->ours &&
        sysctl_set("ipv4", device->name, "rp_filter", loan->original) == 0)
        log_info("%s: rp_filter restored to %d", device->name, loan->original);
    return true;
}

void rp_filter_restore(struct rp_filter *filter, const struct devices *devices,
                       bool (*keep)(void *context, uint32_t interface), void *context)
{
    borrowed_return(filter->borrowed, give_back, &(struct restoring){devices, keep, context});
}
