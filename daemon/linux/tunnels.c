#include "linux/tunnels.h"

#include "linux/rtnl.h"

#include <linux/genetlink.h>
#include <netinet/in.h>
#include <string.h>

#include <linux/if_tunnel.h>
#include <linux/wireguard.h>

/* Which attributes of a kind hold its far end, its underlying device and its mark; or 0. */
static const struct kind {
    char name[10];
    uint8_t remote, remote6, link, mark;
} kinds[] = {
    {"vxlan", 0, 0, IFLA_VXLAN_LINK, 0},
    {"wireguard", 0, 0, 0, 0},
    {"geneve", IFLA_GENEVE_REMOTE, IFLA_GENEVE_REMOTE6, 0, 0},
    {"gre", IFLA_GRE_REMOTE, 0, IFLA_GRE_LINK, IFLA_GRE_FWMARK},
    {"gretap", IFLA_GRE_REMOTE, 0, IFLA_GRE_LINK, IFLA_GRE_FWMARK},
    {"ip6gre", 0, IFLA_GRE_REMOTE, IFLA_GRE_LINK, IFLA_GRE_FWMARK},
    {"ip6gretap", 0, IFLA_GRE_REMOTE, IFLA_GRE_LINK, IFLA_GRE_FWMARK},
    {"ipip", IFLA_IPTUN_REMOTE, 0, IFLA_IPTUN_LINK, IFLA_IPTUN_FWMARK},
    {"sit", IFLA_IPTUN_REMOTE, 0, IFLA_IPTUN_LINK, IFLA_IPTUN_FWMARK},
    {"ip6tnl", 0, IFLA_IPTUN_REMOTE, IFLA_IPTUN_LINK, IFLA_IPTUN_FWMARK},
};

struct search {
    uint32_t index;
    struct prefix_set *ends;
    const char *kind;   /* NULL unless its outer packets follow the routing table */
    uint16_t wireguard; /* that family of generic netlink */
    bool marked;
};

static struct nlattr *within(const struct nlattr *nest, int type)
{
    return nest && type ? nla_find(nla_data(nest), nla_len(nest), type) : NULL;
}

static void add_end(struct search *search, struct ip_address address)
{
    struct ip_prefix host = ip_prefix_of(&address, (uint8_t)(8 * ip_size(address.family)));

    if (address.family && !prefix_is_martian(&host))
        prefix_set_add(search->ends, &host);
}

static void take_link(void *context, struct nlmsghdr *message)
{
    struct search *search = context;

    if (message->nlmsg_type != RTM_NEWLINK)
        return;

    const struct nlattr *info = nlmsg_find_attr(message, sizeof(struct ifinfomsg), IFLA_LINKINFO);
    const struct nlattr *name = within(info, IFLA_INFO_KIND), *data = within(info, IFLA_INFO_DATA);
    for (const struct kind *kind = kinds; name && kind < kinds + sizeof(kinds) / sizeof(*kinds);
         kind++) {
        if (nla_strcmp(name, kind->name) != 0 || netlink_u32(within(data, kind->link), 0) ||
            netlink_u32(within(data, kind->mark), 0))
            continue;
        search->kind = kind->name;
        add_end(search, netlink_address(within(data, kind->remote), AF_INET));
        add_end(search, netlink_address(within(data, kind->remote6), AF_INET6));
    }
}

/* A VXLAN's far ends, its `remote` among them, are in its forwarding database. */
static void take_entry(void *context, struct nlmsghdr *message)
{
    struct search *search = context;
    const struct ndmsg *header = nlmsg_data(message);

    if (message->nlmsg_type != RTM_NEWNEIGH || (uint32_t)header->ndm_ifindex != search->index)
        return;

    const struct nlattr *end = nlmsg_find_attr(message, sizeof(*header), NDA_DST);
    add_end(search, netlink_address(end, AF_INET));
    add_end(search, netlink_address(end, AF_INET6));
}

static void take_family(void *context, struct nlmsghdr *message)
{
    if (message->nlmsg_type != GENL_ID_CTRL)
        return;

    const struct nlattr *id = nlmsg_find_attr(message, GENL_HDRLEN, CTRL_ATTR_FAMILY_ID);
    ((struct search *)context)->wireguard = id ? nla_get_u16(id) : 0;
}

static struct ip_address endpoint_of(const struct nlattr *peer)
{
    const struct nlattr *endpoint = within(peer, WGPEER_A_ENDPOINT);
    struct ip_address address = {0};

    if (endpoint && nla_len(endpoint) == sizeof(struct sockaddr_in)) {
        address.family = IP_V4;
        memcpy(address.bytes, &((struct sockaddr_in *)nla_data(endpoint))->sin_addr, 4);
    } else if (endpoint && nla_len(endpoint) == sizeof(struct sockaddr_in6)) {
        address.family = IP_V6;
        memcpy(address.bytes, &((struct sockaddr_in6 *)nla_data(endpoint))->sin6_addr, 16);
    }
    return address;
}

static void take_peers(void *context, struct nlmsghdr *message)
{
    struct search *search = context;
    struct nlattr *peer;
    int left;

    if (message->nlmsg_type != search->wireguard)
        return;

    struct nlattr *peers = nlmsg_find_attr(message, GENL_HDRLEN, WGDEVICE_A_PEERS);
    search->marked |= netlink_u32(nlmsg_find_attr(message, GENL_HDRLEN, WGDEVICE_A_FWMARK), 0) != 0;
    if (peers && !search->marked)
        nla_for_each_nested(peer, peers, left) add_end(search, endpoint_of(peer));
    /* The answer holds the tunnel's keys. */
    explicit_bzero(nlmsg_data(message), (size_t)nlmsg_datalen(message));
}

static void ask_wireguard(struct search *search)
{
    struct nl_sock *socket = nl_socket_alloc();
    struct genlmsghdr header = {.cmd = CTRL_CMD_GETFAMILY, .version = 1};
    struct nl_msg *message;

    if (socket && nl_connect(socket, NETLINK_GENERIC) == 0 &&
        nl_socket_set_nonblocking(socket) == 0 &&
        (message = netlink_begin(GENL_ID_CTRL, 0, &header, sizeof(header)))) {
        nla_put_string(message, CTRL_ATTR_FAMILY_NAME, WG_GENL_NAME);
        netlink_ask(socket, message, take_family, search);
    }
    header = (struct genlmsghdr){.cmd = WG_CMD_GET_DEVICE, .version = WG_GENL_VERSION};
    if (search->wireguard &&
        (message = netlink_begin(search->wireguard, NLM_F_DUMP, &header, sizeof(header)))) {
        nla_put_u32(message, WGDEVICE_A_IFINDEX, search->index);
        netlink_ask(socket, message, take_peers, search);
    }
    nl_socket_free(socket);
}

void tunnel_far_ends(struct nl_sock *socket, uint32_t index, struct prefix_set *ends)
{
    struct search search = {.index = index, .ends = ends};
    struct ifinfomsg header = {.ifi_index = (int)index};

    netlink_ask(socket, netlink_begin(RTM_GETLINK, 0, &header, sizeof(header)), take_link, &search);
    if (search.kind && strcmp(search.kind, "wireguard") == 0)
        ask_wireguard(&search);
    if (!search.kind || strcmp(search.kind, "vxlan") != 0)
        return;
    header.ifi_family = AF_BRIDGE;
    netlink_ask(socket, netlink_begin(RTM_GETNEIGH, NLM_F_DUMP, &header, sizeof(header)),
                take_entry, &search);
}
