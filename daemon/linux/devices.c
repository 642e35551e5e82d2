#include "linux/devices.h"

#include "linux/log.h"
#include "linux/loop.h"
#include "linux/rtnl.h"

#include <errno.h>
#include <event2/event.h>
#include <linux/if_arp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    READS_PER_TURN = 256, /* a few milliseconds' worth; then neighbours get their turn */
    DUMP_ATTEMPTS = 5,    /* a dump that a change interrupts may have skipped entries */
};

struct devices {
    struct devices_host host;
    struct nl_sock *monitor;
    struct event *event;
    TAILQ_HEAD(, device) list;
    bool changed, sysctl_changed;
    bool incomplete; /* something was missed, so all must be read again */
    uint64_t overflows;
};

static struct device *find(const struct devices *devices, uint32_t index)
{
    struct device *device = TAILQ_FIRST(&devices->list);

    while (device && device->index != index)
        device = TAILQ_NEXT(device, entry);
    return device;
}

static void mark(struct devices *devices, struct device *device, bool disturbed)
{
    devices->changed = device->changed = true;
    device->disturbed |= disturbed;
}

static void forget(struct devices *devices, struct device *device)
{
    uint32_t index = device->index;

    TAILQ_REMOVE(&devices->list, device, entry);
    free(device->addresses);
    free(device);
    devices->changed = true;
    if (devices->event)
        devices->host.removed(devices->host.context, index);
}

static enum medium guess_kind(const struct device *device, struct nlattr *info)
{
    static const char *const tunnels[] = {"tun", "vxlan", "geneve", "gretap", "ip6gretap"};
    struct nlattr *kind = info ? nla_find(nla_data(info), nla_len(info), IFLA_INFO_KIND) : NULL;
    char path[64];

    if (!device->ethernet)
        return MEDIUM_TUNNEL;
    for (size_t i = 0; kind && i < sizeof(tunnels) / sizeof(*tunnels); i++)
        if (nla_strcmp(kind, tunnels[i]) == 0)
            return MEDIUM_TUNNEL;
    snprintf(path, sizeof(path), "/sys/class/net/%s/phy80211", device->name);
    return !kind && access(path, F_OK) == 0 ? MEDIUM_RADIO : MEDIUM_WIRED;
}

static void update_device(struct devices *devices, struct device *device,
                          const struct ifinfomsg *header, struct nlattr **attributes)
{
    const struct device old = *device;
    unsigned flags = header->ifi_flags;

    nla_strlcpy(device->name, attributes[IFLA_IFNAME], sizeof(device->name));
    device->mtu = netlink_u32(attributes[IFLA_MTU], 0);
    device->up = flags & IFF_UP && flags & IFF_LOWER_UP && !(flags & IFF_DORMANT);
    device->loopback = flags & IFF_LOOPBACK;
    device->multicast = flags & IFF_MULTICAST;
    device->ethernet = header->ifi_type == ARPHRD_ETHER;
    device->direct = !device->ethernet && (flags & IFF_POINTOPOINT || !attributes[IFLA_ADDRESS]);
    device->kind = guess_kind(device, attributes[IFLA_LINKINFO]);
    device->seen = true;
    if (device->up != old.up || device->mtu != old.mtu || header->ifi_change & IFF_UP)
        mark(devices, device, true);
    else if (device->multicast != old.multicast || strcmp(device->name, old.name) != 0)
        mark(devices, device, false);
}

static void take_link(struct devices *devices, struct nlmsghdr *message)
{
    const struct ifinfomsg *header = nlmsg_data(message);
    struct nlattr *attributes[IFLA_MAX + 1];

    /* Bridges report on their ports, and radios their events, with the same types. */
    if (nlmsg_parse(message, sizeof(*header), attributes, IFLA_MAX, NULL) < 0 ||
        header->ifi_family != AF_UNSPEC || !attributes[IFLA_IFNAME] || !attributes[IFLA_MTU])
        return;

    struct device *device = find(devices, (uint32_t)header->ifi_index);
    if (message->nlmsg_type == RTM_DELLINK) {
        if (device)
            forget(devices, device);
        return;
    }
    if (!device) {
        device = calloc(1, sizeof(*device));
        if (!device) {
            devices->incomplete = true;
            return;
        }
        device->index = (uint32_t)header->ifi_index;
        TAILQ_INSERT_TAIL(&devices->list, device, entry);
    }
    update_device(devices, device, header, attributes);
}

static void add_address(struct devices *devices, struct device *device,
                        const struct device_address *address)
{
    struct device_address *grown =
        reallocarray(device->addresses, device->address_count + 1, sizeof(*grown));

    if (!grown) {
        devices->incomplete = true;
        return;
    }
    device->addresses = grown;
    grown[device->address_count++] = *address;
    mark(devices, device, false);
}

static void remove_address(struct devices *devices, struct device *device, size_t at)
{
    device->address_count--;
    memmove(&device->addresses[at], &device->addresses[at + 1],
            (device->address_count - at) * sizeof(*device->addresses));
    mark(devices, device, true);
}

static size_t find_address(const struct device *device, const struct device_address *address)
{
    size_t at = 0;

    while (at < device->address_count &&
           (!ip_address_equal(&device->addresses[at].address, &address->address) ||
            ip_prefix_compare(&device->addresses[at].connected, &address->connected) != 0))
        at++;
    return at;
}

/* `peer` is the address itself unless the kernel was told of one. */
static struct ip_address other_end(struct ip_address own, struct ip_address peer, uint8_t length)
{
    size_t size = ip_size(own.family), host_bits = 8 * size - length;
    uint8_t *last = &peer.bytes[size - 1];

    if (!ip_address_equal(&own, &peer))
        return peer;
    if (host_bits == 1)
        *last ^= 1;
    else if (host_bits == 2 && (*last % 4 == 1 || *last % 4 == 2))
        *last ^= 3;
    else
        return (struct ip_address){0};
    return peer;
}

static void take_address(struct devices *devices, struct nlmsghdr *message)
{
    const struct ifaddrmsg *header = nlmsg_data(message);
    struct nlattr *attributes[IFA_MAX + 1];

    if (nlmsg_parse(message, sizeof(*header), attributes, IFA_MAX, NULL) < 0 ||
        (header->ifa_family != AF_INET && header->ifa_family != AF_INET6))
        return;

    struct device *device = find(devices, header->ifa_index);
    struct ip_address peer = netlink_address(attributes[IFA_ADDRESS], header->ifa_family);
    struct ip_address local = netlink_address(attributes[IFA_LOCAL], header->ifa_family);
    if (!device || !peer.family)
        return;

    struct device_address address = {
        .address = local.family ? local : peer,
        .connected = ip_prefix_of(&peer, header->ifa_prefixlen),
        .other_end = other_end(local.family ? local : peer, peer, header->ifa_prefixlen),
        .link_local = header->ifa_scope == RT_SCOPE_LINK,
        .seen = true,
    };
    bool usable = message->nlmsg_type == RTM_NEWADDR && header->ifa_scope != RT_SCOPE_HOST &&
                  !(header->ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED));
    size_t at = find_address(device, &address);
    if (at == device->address_count && usable)
        add_address(devices, device, &address);
    else if (usable)
        device->addresses[at].seen = true;
    else if (at < device->address_count)
        remove_address(devices, device, at);
}

static void take(void *context, struct nlmsghdr *message)
{
    struct devices *devices = context;

    if (message->nlmsg_flags & NLM_F_DUMP_INTR)
        devices->incomplete = true;
    if (message->nlmsg_type == RTM_NEWLINK || message->nlmsg_type == RTM_DELLINK)
        take_link(devices, message);
    else if (message->nlmsg_type == RTM_NEWADDR || message->nlmsg_type == RTM_DELADDR)
        take_address(devices, message);
    else if (message->nlmsg_type == RTM_NEWNETCONF)
        devices->sysctl_changed = true;
}

static int dump(struct devices *devices, int type, size_t header_size)
{
    struct nl_sock *socket;
    int result = netlink_open(&socket, NULL);

    if (result < 0)
        return result;
    result = netlink_request_dump(socket, type, AF_UNSPEC, header_size);
    while (result == 0)
        result = netlink_read(socket, take, devices);
    nl_socket_free(socket);
    return result < 0 ? result : 0;
}

static int dump_all(struct devices *devices)
{
    for (struct device *each = TAILQ_FIRST(&devices->list); each; each = TAILQ_NEXT(each, entry)) {
        each->seen = false;
        for (size_t i = 0; i < each->address_count; i++)
            each->addresses[i].seen = false;
    }
    devices->incomplete = false;

    int result = dump(devices, RTM_GETLINK, sizeof(struct ifinfomsg));
    if (result == 0)
        result = dump(devices, RTM_GETADDR, sizeof(struct ifaddrmsg));
    devices->incomplete |= result < 0;
    return result;
}

static void forget_unseen(struct devices *devices)
{
    for (struct device *each = TAILQ_FIRST(&devices->list), *next; each; each = next) {
        next = TAILQ_NEXT(each, entry);
        for (size_t i = each->address_count; i-- > 0;)
            if (!each->addresses[i].seen)
                remove_address(devices, each, i);
        mark(devices, each, true); /* it may have been down in between */
        if (!each->seen)
            forget(devices, each);
    }
}

static int read_all(struct devices *devices)
{
    int result = 0;

    netlink_discard(devices->monitor);
    devices->incomplete = true;
    for (int i = 0; i < DUMP_ATTEMPTS && devices->incomplete; i++)
        result = dump_all(devices);
    if (!devices->incomplete)
        forget_unseen(devices);
    devices->sysctl_changed = true;
    return result;
}

static void clear_flags(struct devices *devices)
{
    for (struct device *each = TAILQ_FIRST(&devices->list); each; each = TAILQ_NEXT(each, entry))
        each->changed = each->disturbed = false;
    devices->changed = devices->sysctl_changed = false;
}

static void on_notification(evutil_socket_t fd, short what, void *context)
{
    struct devices *devices = context;
    int result = 0;

    (void)fd, (void)what;
    for (int i = 0; i < READS_PER_TURN && result == 0; i++)
        result = netlink_read(devices->monitor, take, devices);
    if (result == -ENOBUFS)
        devices->overflows++;
    if ((result == -ENOBUFS || devices->incomplete) && (result = read_all(devices)) < 0)
        log_warning("cannot read the interfaces again: %s", strerror(-result));
    if (devices->changed)
        devices->host.changed(devices->host.context);
    if (devices->sysctl_changed)
        devices->host.sysctl_changed(devices->host.context);
    clear_flags(devices);
}

int devices_open(struct devices **devices, struct event_base *base, const struct devices_host *host)
{
    static const int groups[] = {RTNLGRP_LINK,         RTNLGRP_IPV4_IFADDR,  RTNLGRP_IPV6_IFADDR,
                                 RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_NETCONF, 0};
    struct devices *fresh = calloc(1, sizeof(*fresh));

    if (!fresh)
        return -ENOMEM;
    fresh->host = *host;
    TAILQ_INIT(&fresh->list);

    int result = netlink_open(&fresh->monitor, groups);
    if (result == 0)
        result = read_all(fresh);
    if (result == 0) {
        fresh->event = event_new(base, nl_socket_get_fd(fresh->monitor), EV_READ | EV_PERSIST,
                                 on_notification, fresh);
        result = fresh->event && event_add(fresh->event, NULL) == 0 ? 0 : -ENOMEM;
    }
    if (result < 0) {
        devices_close(fresh);
        return result;
    }
    clear_flags(fresh);
    *devices = fresh;
    return 0;
}

void devices_close(struct devices *devices)
{
    if (!devices)
        return;
    loop_free_event(devices->event);
    for (struct device *each = TAILQ_FIRST(&devices->list), *next; each; each = next) {
        next = TAILQ_NEXT(each, entry);
        free(each->addresses);
        free(each);
    }
    nl_socket_free(devices->monitor);
    free(devices);
}

const struct device *devices_next(const struct devices *devices, const struct device *device)
{
    return device ? TAILQ_NEXT(device, entry) : TAILQ_FIRST(&devices->list);
}

const struct device *devices_find(const struct devices *devices, uint32_t index)
{
    return find(devices, index);
}

uint64_t devices_overflows(const struct devices *devices)
{
    return devices->overflows;
}
