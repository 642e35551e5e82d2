#include "linux/uplink/exits.h"

#include "linux/loop.h"
#include "linux/rtnl.h"
#include "linux/uplink/marks.h"

#include <errno.h>
#include <event2/event.h>
#include <linux/fib_rules.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_GATEWAYS = 96,
};

struct listing {
    struct gateway gateways[MOST_GATEWAYS];
    size_t count;
};

struct exits {
    struct exits_settings settings;
    struct nl_sock *news, *lister, *writer;
    struct event *news_event, *lister_event;
    struct listing listed, fresh;
    bool listing, stale;
};

static bool is_ours(const struct exits *exits, uint32_t table)
{
    return table - exits->settings.first_table < UPLINK_MAX;
}

static void add_gateway(struct listing *listing, struct gateway gateway, int family,
                        struct nlattr **attributes)
{
    gateway.via = netlink_address(attributes[RTA_GATEWAY], family);
    if (attributes[RTA_VIA] && nla_len(attributes[RTA_VIA]) == sizeof(struct rtvia) + 16) {
        gateway.via.family = IP_V6;
        memcpy(gateway.via.bytes, ((struct rtvia *)nla_data(attributes[RTA_VIA]))->rtvia_addr, 16);
    }
    if (gateway.interface && listing->count < MOST_GATEWAYS)
        listing->gateways[listing->count++] = gateway;
}

static void on_route(void *context, struct nlmsghdr *message)
{
    struct exits *exits = context;
    const struct rtmsg *route = nlmsg_data(message);
    struct nlattr *attributes[RTA_MAX + 1];

    if (message->nlmsg_type != RTM_NEWROUTE || !nlmsg_valid_hdr(message, sizeof(*route)) ||
        route->rtm_dst_len || route->rtm_type != RTN_UNICAST ||
        (route->rtm_family != AF_INET && route->rtm_family != AF_INET6) ||
        nlmsg_parse(message, sizeof(*route), attributes, RTA_MAX, NULL) < 0)
        return;

    struct gateway gateway = {
        .table = netlink_u32(attributes[RTA_TABLE], route->rtm_table),
        .interface = netlink_u32(attributes[RTA_OIF], 0),
        .metric = netlink_u32(attributes[RTA_PRIORITY], 0),
        .source = netlink_address(attributes[RTA_PREFSRC], route->rtm_family),
        .from = {.address = netlink_address(attributes[RTA_SRC], route->rtm_family),
                 .length = route->rtm_src_len},
    };
    bool mesh = route->rtm_protocol == exits->settings.protocol;
    if (gateway.table == RT_TABLE_MAIN ? mesh : !is_ours(exits, gateway.table))
        return;
    gateway.from.address.family = route->rtm_family == AF_INET ? IP_V4 : IP_V6;
    if (!attributes[RTA_MULTIPATH]) {
        add_gateway(&exits->fresh, gateway, route->rtm_family, attributes);
        return;
    }

    char *hops = nla_data(attributes[RTA_MULTIPATH]);
    for (int left = nla_len(attributes[RTA_MULTIPATH]); left >= (int)sizeof(struct rtnexthop);) {
        struct rtnexthop *hop = (struct rtnexthop *)hops;
        if (hop->rtnh_len < sizeof(*hop) || hop->rtnh_len > left ||
            nla_parse(attributes, RTA_MAX, (struct nlattr *)(hop + 1),
                      hop->rtnh_len - (int)sizeof(*hop), NULL) < 0)
            return;
        gateway.interface = (uint32_t)hop->rtnh_ifindex;
        add_gateway(&exits->fresh, gateway, route->rtm_family, attributes);
        hops += NLA_ALIGN(hop->rtnh_len);
        left -= NLA_ALIGN(hop->rtnh_len);
    }
}

void exits_relist(struct exits *exits)
{
    exits->stale = exits->listing;
    if (exits->listing)
        return;
    exits->fresh.count = 0;
    exits->listing =
        netlink_request_dump(exits->lister, RTM_GETROUTE, AF_UNSPEC, sizeof(struct rtmsg)) == 0;
}

static void on_listing(evutil_socket_t fd, short what, void *context)
{
    struct exits *exits = context;
    int result = netlink_read(exits->lister, on_route, exits);

    (void)fd, (void)what;
    if (result == 0 || result == -EAGAIN)
        return;
    exits->listing = false;
    if (result > 0) {
        exits->listed = exits->fresh;
        exits->settings.listed(exits->settings.context);
    }
    if (exits->stale)
        exits_relist(exits);
}

static void on_change(void *context, struct nlmsghdr *message)
{
    const struct rtmsg *route = nlmsg_data(message);
    bool is_route = message->nlmsg_type == RTM_NEWROUTE || message->nlmsg_type == RTM_DELROUTE;

    *(bool *)context |=
        message->nlmsg_type == RTM_DELRULE ||
        (is_route && nlmsg_valid_hdr(message, sizeof(*route)) && !route->rtm_dst_len);
}

static void on_news(evutil_socket_t fd, short what, void *context)
{
    enum {
        MOST_PER_TURN = 256
    };
    struct exits *exits = context;
    bool changed = false;
    int result = 0;

    (void)fd, (void)what;
    for (int i = 0; i < MOST_PER_TURN && result == 0; i++)
        result = netlink_read(exits->news, on_change, &changed);
    if (changed || result == -ENOBUFS)
        exits_relist(exits);
}

int exits_open(struct exits **opened, struct event_base *base,
               const struct exits_settings *settings)
{
    static const int groups[] = {RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV4_RULE,
                                 RTNLGRP_IPV6_RULE, 0};
    struct exits *exits = *opened = calloc(1, sizeof(*exits));
    int result = exits ? netlink_open(&exits->news, groups) : -ENOMEM;

    if (result == 0)
        result = netlink_open(&exits->lister, NULL);
    if (result == 0)
        result = netlink_open(&exits->writer, NULL);
    if (result < 0)
        return result;
    exits->settings = *settings;
    exits_relist(exits);
    while ((result = netlink_read(exits->lister, on_route, exits)) == 0)
        continue;
    exits->listing = false;
    exits->listed = exits->fresh;
    exits->news_event = loop_watch(base, nl_socket_get_fd(exits->news), on_news, exits);
    exits->lister_event = loop_watch(base, nl_socket_get_fd(exits->lister), on_listing, exits);
    return exits->news_event && exits->lister_event ? result : -ENOMEM;
}

void exits_close(struct exits *exits)
{
    if (!exits)
        return;
    loop_free_event(exits->news_event);
    loop_free_event(exits->lister_event);
    nl_socket_free(exits->news);
    nl_socket_free(exits->lister);
    nl_socket_free(exits->writer);
    free(exits);
}

const struct gateway *exits_next(const struct exits *exits, const struct gateway *gateway)
{
    const struct listing *listed = &exits->listed;

    for (gateway = gateway ? gateway + 1 : listed->gateways;
         gateway < listed->gateways + listed->count; gateway++)
        if (gateway->table == RT_TABLE_MAIN)
            return gateway;
    return NULL;
}

static const struct gateway *find(const struct exits *exits, uint32_t table, uint8_t family,
                                  uint32_t interface)
{
    const struct gateway *best = NULL;

    for (size_t i = 0; i < exits->listed.count; i++) {
        const struct gateway *each = &exits->listed.gateways[i];
        if (each->table == table && each->from.address.family == family &&
            (!interface || each->interface == interface) && (!best || each->metric < best->metric))
            best = each;
    }
    return best;
}

const struct gateway *exits_best(const struct exits *exits, uint8_t family, uint32_t interface)
{
    return find(exits, RT_TABLE_MAIN, family, interface);
}

uint32_t exits_slot(const struct exits *exits, uint32_t interface)
{
    for (size_t i = 0; i < exits->listed.count; i++) {
        const struct gateway *each = &exits->listed.gateways[i];
        if (is_ours(exits, each->table) && each->interface == interface)
            return each->table - exits->settings.first_table;
    }
    return NONE;
}

/* What is so already is no error. */
static int request(struct exits *exits, struct nl_msg *message)
{
    int result = netlink_ask(exits->writer, message, NULL, NULL);

    return result == -EEXIST || result == -ENOENT || result == -ESRCH ? 0 : result;
}

/* A rule's header is a route's, with its action for the type. */
static struct nl_msg *begin(int type, int flags, struct rtmsg header, uint8_t family)
{
    header.rtm_family = family == IP_V4 ? AF_INET : AF_INET6;
    return netlink_begin(type, flags, &header, sizeof(header));
}

static void put_gateway(struct nl_msg *message, const struct gateway *gateway, uint8_t family)
{
    struct {
        sa_family_t family;
        uint8_t bytes[16];
    } via = {.family = AF_INET6};

    memcpy(via.bytes, gateway->via.bytes, sizeof(via.bytes));
    nla_put_u32(message, RTA_OIF, gateway->interface);
    if (gateway->via.family == family)
        nla_put(message, RTA_GATEWAY, (int)ip_size(family), via.bytes);
    else if (gateway->via.family)
        nla_put(message, RTA_VIA, sizeof(via), &via);
    if (gateway->source.family)
        nla_put(message, RTA_PREFSRC, (int)ip_size(family), gateway->source.bytes);
}

static int write_route(struct exits *exits, uint32_t table, uint8_t family,
                       const struct gateway *wanted, bool force)
{
    const struct gateway *present = find(exits, table, family, 0);
    struct rtmsg header = {.rtm_protocol = (uint8_t)exits->settings.protocol,
                           .rtm_type = RTN_UNICAST,
                           .rtm_scope = wanted ? RT_SCOPE_UNIVERSE : RT_SCOPE_NOWHERE,
                           .rtm_flags = wanted && wanted->via.family ? RTNH_F_ONLINK : 0};

    if (wanted ? present && present->interface == wanted->interface &&
                     ip_address_equal(&present->via, &wanted->via) &&
                     ip_address_equal(&present->source, &wanted->source)
               : !present && !force)
        return 0;

    struct nl_msg *message = wanted
                                 ? begin(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, header, family)
                                 : begin(RTM_DELROUTE, 0, header, family);
    if (message)
        nla_put_u32(message, RTA_TABLE, table);
    if (message && wanted)
        put_gateway(message, wanted, family);
    return request(exits, message);
}

/* For a mark's number, or with 0 for any of them. */
static int write_rule(struct exits *exits, uint8_t family, uint32_t number, bool wanted)
{
    const struct exits_settings *settings = &exits->settings;
    struct rtmsg header = {.rtm_type = number == MARK_REFUSED ? FR_ACT_UNREACHABLE : FR_ACT_TO_TBL,
                           .rtm_flags = number ? 0 : FIB_RULE_INVERT};
    struct nl_msg *message = wanted ? begin(RTM_NEWRULE, NLM_F_CREATE | NLM_F_EXCL, header, family)
                                    : begin(RTM_DELRULE, 0, header, family);

    if (!message)
        return -ENOMEM;
    nla_put_u32(message, FRA_PRIORITY, settings->priority - !number);
    nla_put_u32(message, FRA_FWMARK, mark_of(settings->mark_mask, number));
    nla_put_u32(message, FRA_FWMASK, settings->mark_mask);
    nla_put_u8(message, FRA_PROTOCOL, (uint8_t)settings->protocol);
    if (number != MARK_REFUSED)
        nla_put_u32(message, FRA_TABLE,
                    number ? settings->first_table + number - MARK_FIRST_UPLINK : RT_TABLE_MAIN);
    if (!number)
        nla_put_u32(message, FRA_SUPPRESS_PREFIXLEN, 0);
    return request(exits, message);
}

static int worse(int result, int other)
{
    return result < 0 ? result : other;
}

static int write_family(struct exits *exits, uint8_t family, const uint32_t *interfaces)
{
    bool used = false;

    for (uint32_t slot = 0; interfaces && slot < UPLINK_MAX; slot++)
        used |= interfaces[slot] && exits_best(exits, family, interfaces[slot]);

    /* The first rule guards the others, so it comes first and goes last. */
    int result = used ? write_rule(exits, family, 0, true) : 0;
    for (uint32_t slot = 0; slot < UPLINK_MAX; slot++) {
        const struct gateway *wanted =
            used && interfaces[slot] ? exits_best(exits, family, interfaces[slot]) : NULL;
        result = worse(result, write_route(exits, exits->settings.first_table + slot, family,
                                           wanted, !interfaces));
        result = worse(result, write_rule(exits, family, MARK_FIRST_UPLINK + slot, wanted));
    }
    result = worse(result, write_rule(exits, family, MARK_REFUSED, used));
    if (!used)
        write_rule(exits, family, 0, false);
    return used ? result : 0;
}

int exits_write(struct exits *exits, const uint32_t interfaces[UPLINK_MAX])
{
    int result = write_family(exits, IP_V4, interfaces);

    return worse(result, write_family(exits, IP_V6, interfaces));
}
