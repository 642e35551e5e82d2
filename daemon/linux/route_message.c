#include "linux/route_message.h"

#include "linux/rtnl.h"

#include <string.h>

enum {
    MESSAGE_SIZE = 192, /* the longest takes 132 bytes; libnl's default would be a page */
};

static int put_address(struct nl_msg *message, int type, const struct ip_address *address)
{
    if (!address->family)
        return 0;
    return nla_put(message, type, (int)ip_size(address->family), address->bytes);
}

static int put_gateway(struct nl_msg *message, const struct kernel_route *route)
{
    const struct ip_address *gateway = &route->via.gateway;
    struct {
        sa_family_t family;
        uint8_t bytes[16];
    } via = {.family = AF_INET6};

    if (gateway->family != IP_V6 || route->key.prefix.address.family == IP_V6)
        return put_address(message, RTA_GATEWAY, gateway);
    memcpy(via.bytes, gateway->bytes, sizeof(via.bytes));
    return nla_put(message, RTA_VIA, sizeof(via), &via);
}

static int put_way(struct nl_msg *message, const struct kernel_route *route)
{
    if (route->group)
        return nla_put_u32(message, RTA_NH_ID, route->group);
    return nla_put_u32(message, RTA_OIF, route->via.interface) < 0 ? -1
                                                                   : put_gateway(message, route);
}

static struct rtmsg header_of(const struct kernel_route *route, enum route_action action)
{
    struct rtmsg header = {
        .rtm_family = route->key.prefix.address.family == IP_V4 ? AF_INET : AF_INET6,
        .rtm_dst_len = route->key.prefix.length,
        .rtm_src_len = route->key.prefix.from.length,
        .rtm_protocol = route->protocol,
        .rtm_scope = RT_SCOPE_NOWHERE, /* any */
    };

    if (action != ROUTE_DELETE && route->group) {
        header.rtm_type = RTN_UNICAST;
        header.rtm_scope = RT_SCOPE_UNIVERSE;
    } else if (action != ROUTE_DELETE && !route->via.interface) {
        header.rtm_type = RTN_UNREACHABLE;
        header.rtm_scope = RT_SCOPE_UNIVERSE;
    } else if (action != ROUTE_DELETE) {
        header.rtm_type = RTN_UNICAST;
        header.rtm_scope = route->via.gateway.family ? RT_SCOPE_UNIVERSE : RT_SCOPE_LINK;
        header.rtm_flags = route->via.gateway.family ? RTNH_F_ONLINK : 0;
    }
    return header;
}

struct nl_msg *route_message_build(const struct kernel_route *route, enum route_action action)
{
    static const int flags[] = {
        [ROUTE_CREATE] = NLM_F_REQUEST | NLM_F_CREATE | NLM_F_EXCL,
        [ROUTE_REPLACE] = NLM_F_REQUEST | NLM_F_CREATE | NLM_F_REPLACE,
        [ROUTE_DELETE] = NLM_F_REQUEST,
    };
    struct rtmsg header = header_of(route, action);
    struct nl_msg *message = nlmsg_alloc_size(MESSAGE_SIZE);
    struct ip_prefix from = ip_prefix_source(&route->key.prefix);
    int type = action == ROUTE_DELETE ? RTM_DELROUTE : RTM_NEWROUTE;

    if (message && nlmsg_put(message, 0, 0, type, 0, flags[action]) &&
        nlmsg_append(message, &header, sizeof(header), NLMSG_ALIGNTO) == 0 &&
        put_address(message, RTA_DST, &route->key.prefix.address) == 0 &&
        (!from.length || put_address(message, RTA_SRC, &from.address) == 0) &&
        nla_put_u32(message, RTA_TABLE, route->key.table) == 0 &&
        nla_put_u32(message, RTA_PRIORITY, route->key.metric) == 0 &&
        put_way(message, route) == 0 && put_address(message, RTA_PREFSRC, &route->source) == 0)
        return message;
    nlmsg_free(message);
    return NULL;
}

static struct ip_address parse_gateway(struct nlattr **attributes, int family)
{
    struct ip_address gateway = netlink_address(attributes[RTA_GATEWAY], family);
    const struct nlattr *via = attributes[RTA_VIA];

    if (via && nla_len(via) == sizeof(struct rtvia) + sizeof(gateway.bytes)) {
        gateway.family = IP_V6;
        memcpy(gateway.bytes, ((struct rtvia *)nla_data(via))->rtvia_addr, sizeof(gateway.bytes));
    }
    return gateway;
}

static uint8_t effect_of(uint8_t type, unsigned flags)
{
    if (type == RTN_UNICAST)
        return flags & (RTNH_F_DEAD | RTNH_F_LINKDOWN) ? ROUTE_NO_CARRIER : ROUTE_FORWARDS;
    return type == RTN_UNREACHABLE || type == RTN_BLACKHOLE || type == RTN_PROHIBIT ? ROUTE_DISCARDS
                                                                                    : ROUTE_OTHER;
}

static void parse_first(struct kernel_route *route, const struct nlattr *list, int family)
{
    char *at = nla_data(list);
    const char *end = at + nla_len(list);

    route->effect = ROUTE_NO_CARRIER;
    while (route->effect != ROUTE_FORWARDS && end - at >= (ptrdiff_t)sizeof(struct rtnexthop)) {
        struct rtnexthop *hop = (struct rtnexthop *)at;
        struct nlattr *attributes[RTA_MAX + 1];
        if (hop->rtnh_len < sizeof(*hop) || hop->rtnh_len > end - at ||
            nla_parse(attributes, RTA_MAX, (struct nlattr *)(hop + 1),
                      (int)(hop->rtnh_len - sizeof(*hop)), NULL) < 0)
            return;
        route->first =
            (struct mesh_next_hop){(uint32_t)hop->rtnh_ifindex, parse_gateway(attributes, family)};
        route->effect = effect_of(RTN_UNICAST, hop->rtnh_flags);
        at += hop->rtnh_len;
    }
}

bool route_message_parse(struct kernel_route *route, struct nlmsghdr *message)
{
    const struct rtmsg *header = nlmsg_data(message);
    struct nlattr *attributes[RTA_MAX + 1];

    if ((message->nlmsg_type != RTM_NEWROUTE && message->nlmsg_type != RTM_DELROUTE) ||
        nlmsg_parse(message, sizeof(*header), attributes, RTA_MAX, NULL) < 0)
        return false;

    int family = header->rtm_family;
    if ((family != AF_INET && family != AF_INET6) || header->rtm_tos ||
        header->rtm_flags & RTM_F_CLONED)
        return false;
    *route = (struct kernel_route){
        .key.prefix = {.address = netlink_address(attributes[RTA_DST], family),
                       .length = header->rtm_dst_len},
        .key.table = netlink_u32(attributes[RTA_TABLE], header->rtm_table),
        .key.metric = netlink_u32(attributes[RTA_PRIORITY], 0),
        .protocol = header->rtm_protocol,
        .via = {netlink_u32(attributes[RTA_OIF], 0), parse_gateway(attributes, family)},
        .source = netlink_address(attributes[RTA_PREFSRC], family),
        .group = netlink_u32(attributes[RTA_NH_ID], 0),
        .multipath = attributes[RTA_MULTIPATH] && !attributes[RTA_NH_ID],
        .effect = effect_of(header->rtm_type, header->rtm_flags),
    };
    route->first = route->via;
    if (attributes[RTA_MULTIPATH] && header->rtm_type == RTN_UNICAST)
        parse_first(route, attributes[RTA_MULTIPATH], family);
    if (header->rtm_src_len)
        ip_prefix_set_source(
            &route->key.prefix,
            &(struct ip_prefix){.address = netlink_address(attributes[RTA_SRC], family),
                                .length = header->rtm_src_len});
    if (header->rtm_type == RTN_UNREACHABLE || route->group) /* IPv6 shows the former on lo */
        route->via = (struct mesh_next_hop){0};
    /* A default route has no destination to take the family from. */
    route->key.prefix.address.family = family == AF_INET ? IP_V4 : IP_V6;
    return true;
}
