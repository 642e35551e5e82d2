#include "linux/flow_hash.h"

#include "base/address.h"
#include "linux/log.h"
#include "linux/sysctls.h"

enum {
    BY_ADDRESSES = 0,
    BY_PORTS = 1,
};

const char *flow_hash_setting(uint8_t family)
{
    return family == IP_V4 ? "ipv4/fib_multipath_hash_policy" : "ipv6/fib_multipath_hash_policy";
}

bool flow_hash_ignores_ports(uint8_t family)
{
    return sysctl_read(flow_hash_setting(family)) == BY_ADDRESSES;
}

void flow_hash_use_ports(struct borrowed *borrowed)
{
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        uint8_t family = family_at(i);
        if (flow_hash_ignores_ports(family) &&
            borrowed_note(borrowed, family, BY_ADDRESSES, BY_PORTS) == 0 &&
            sysctl_write(flow_hash_setting(family), BY_PORTS) == 0)
            log_info("net/%s changed from 0 to 1, so that load is shared by connection",
                     flow_hash_setting(family));
    }
}

static bool give_back(void *context, const struct loan *loan)
{
    const char *setting = flow_hash_setting((uint8_t)loan->key);

    (void)context;
    if (sysctl_read(setting) == loan->ours && sysctl_write(setting, loan->original) == 0)
        log_info("net/%s restored to %d", setting, loan->original);
    return true;
}

void flow_hash_restore(struct borrowed *borrowed)
{
    borrowed_return(borrowed, give_back, NULL);
}
