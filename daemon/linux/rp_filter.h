/* Keeps the reverse-path filter from dropping traffic whose two directions take different paths.
 *
 * The kernel uses the greater of `all` and the interface's value, so 2 (loose) on the interface
 * always wins over 1 (strict). But on an interface with no IPv4 address loose is as strict as
 * strict, and only 0 will do. `all` governs other people's interfaces, and is never changed. */
#ifndef CLOGB_LINUX_RP_FILTER_H
#define CLOGB_LINUX_RP_FILTER_H

#include "linux/devices.h"

struct rp_filter;

enum rp_filter_state {
    RP_FILTER_HARMLESS,
    RP_FILTER_STRICT,
    RP_FILTER_UNNUMBERED, /* on, on an interface with no IPv4 address */
};

int rp_filter_open(struct rp_filter **filter, const char *state_dir);
/* Restores nothing. */
void rp_filter_close(struct rp_filter *filter);

enum rp_filter_state rp_filter_state(const struct device *device);
int rp_filter_loosen(struct rp_filter *filter, const struct device *device);
/* Restores the operator's value on every interface but those for which `keep`, if given, says
 * true. A value that somebody has changed since is left alone. */
void rp_filter_restore(struct rp_filter *filter, const struct devices *devices,
                       bool (*keep)(void *context, uint32_t interface), void *context);

#endif
