#include "linux/uplink/conntrack.h"

#include "linux/log.h"
#include "linux/loop.h"
#include "linux/process.h"
#include "linux/rtnl.h"
#include "linux/uplink/marks.h"
#include "linux/uplink/probes.h"

#include <errno.h>
#include <event2/event.h>
#include <libnetfilter_conntrack/libnetfilter_conntrack.h>
#include <libnetfilter_conntrack/libnetfilter_conntrack_tcp.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    /* Sweeps rest this many times as long as they take, within the limits below. */
    REST_FACTOR = 10,
    LEAST_REST_US = 200000,
    MOST_REST_US = 3000000,
};

struct conntrack {
    struct conntrack_host host;
    struct nl_sock *lister, *writer;
    struct event *event;
    uint64_t begun_us, rested_us; /* the first is 0 between sweeps */
    unsigned uplinks;
    uint64_t ended, ended_before;
};

static struct ip_address address_of(const struct nf_conntrack *entry, enum nf_conntrack_attr v4,
                                    enum nf_conntrack_attr v6)
{
    bool ipv4 = nfct_get_attr_u8(entry, ATTR_ORIG_L3PROTO) == AF_INET;
    struct ip_address address = {.family = ipv4 ? IP_V4 : IP_V6};
    const void *bytes = nfct_get_attr(entry, ipv4 ? v4 : v6);

    if (bytes)
        memcpy(address.bytes, bytes, ip_size(address.family));
    return address;
}

static void nudge(const struct conntrack *conntrack, const struct conntrack_entry *entry)
{
    const struct ip_address *from = &entry->connection.destination, *to = &entry->connection.source;
    struct tcphdr tcp = {.th_sport = htons(entry->connection.port),
                         .th_dport = htons(entry->source_port),
                         .th_off = sizeof(tcp) / 4,
                         .th_flags = TH_ACK};
    struct ip v4 = {.ip_v = 4, .ip_hl = sizeof(v4) / 4, .ip_ttl = IPDEFTTL, .ip_p = IPPROTO_TCP};
    struct ip6_hdr v6 = {.ip6_flow = htonl(6 << 28),
                         .ip6_plen = htons(sizeof(tcp)),
                         .ip6_nxt = IPPROTO_TCP,
                         .ip6_hlim = IPDEFTTL};
    /* The pseudo-header. Its order and its zeros do not change the sum, so it fits both families.
     */
    uint8_t summed[36 + sizeof(tcp)] = {[33] = IPPROTO_TCP, [35] = sizeof(tcp)};
    uint32_t mark = mark_of(conntrack->host.mark_mask, MARK_NUDGE);
    struct sockaddr_storage address;

    memcpy(summed, from->bytes, 16);
    memcpy(summed + 16, to->bytes, 16);
    memcpy(summed + 36, &tcp, sizeof(tcp));
    tcp.th_sum = checksum_of(summed, sizeof(summed));
    memcpy(&v4.ip_src, from->bytes, sizeof(v4.ip_src));
    memcpy(&v4.ip_dst, to->bytes, sizeof(v4.ip_dst));
    memcpy(&v6.ip6_src, from->bytes, sizeof(v6.ip6_src));
    memcpy(&v6.ip6_dst, to->bytes, sizeof(v6.ip6_dst));

    struct iovec parts[] = {{&v6, sizeof(v6)}, {&tcp, sizeof(tcp)}};
    const struct msghdr message = {.msg_name = &address,
                                   .msg_namelen = socket_address_of(&address, to, 0),
                                   .msg_iov = parts,
                                   .msg_iovlen = 2};
    if (to->family == IP_V4)
        parts[0] = (struct iovec){&v4, sizeof(v4)};

    int fd = socket(address.ss_family, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW);
    if (fd < 0)
        return;
    if (setsockopt(fd, SOL_SOCKET, SO_MARK, &mark, sizeof(mark)) == 0)
        sendmsg(fd, &message, 0);
    close(fd);
}

/* An entry that has gone meanwhile needs nothing more, so the answer is not read. */
static void change(struct conntrack *conntrack, const struct nf_conntrack *listed, enum fate fate)
{
    uint32_t mask = conntrack->host.mark_mask;
    int type = fate == FATE_END ? IPCTNL_MSG_CT_NEW : IPCTNL_MSG_CT_DELETE;
    struct nfgenmsg header = {.nfgen_family = nfct_get_attr_u8(listed, ATTR_ORIG_L3PROTO)};
    struct nl_msg *message = nlmsg_alloc_simple(NFNL_SUBSYS_CTNETLINK << 8 | type, 0);
    struct nf_conntrack *entry = nfct_new();

    if (message && entry && nlmsg_append(message, &header, sizeof(header), NLMSG_ALIGNTO) == 0) {
        nfct_copy(entry, listed, NFCT_CP_ORIG);
        if (nfct_attr_is_set(listed, ATTR_ZONE) > 0)
            nfct_copy_attr(entry, listed, ATTR_ZONE);
        if (fate == FATE_END)
            nfct_set_attr_u32(entry, ATTR_MARK,
                              (nfct_get_attr_u32(listed, ATTR_MARK) & ~mask) |
                                  mark_of(mask, MARK_ENDED));
        /* A deletion with no tuple would flush the whole table. */
        if (nfct_nlmsg_build(nlmsg_hdr(message), entry) == 0 &&
            nlmsg_find_attr(nlmsg_hdr(message), sizeof(header), CTA_TUPLE_ORIG))
            nl_send_auto(conntrack->writer, message);
    }
    netlink_discard(conntrack->writer);
    nlmsg_free(message);
    if (entry)
        nfct_destroy(entry);
}

static void review(struct conntrack *conntrack, const struct nf_conntrack *listed, uint32_t uplink)
{
    uint32_t status = nfct_get_attr_u32(listed, ATTR_STATUS);
    uint8_t state = nfct_get_attr_u8(listed, ATTR_TCP_STATE);
    const struct conntrack_entry entry = {
        .connection = {.source = address_of(listed, ATTR_ORIG_IPV4_SRC, ATTR_ORIG_IPV6_SRC),
                       .destination = address_of(listed, ATTR_REPL_IPV4_SRC, ATTR_REPL_IPV6_SRC),
                       .protocol = nfct_get_attr_u8(listed, ATTR_ORIG_L4PROTO),
                       .port = ntohs(nfct_get_attr_u16(listed, ATTR_REPL_PORT_SRC)),
                       .uplink = uplink,
                       .answered = status & IPS_SEEN_REPLY},
        .local = address_of(listed, ATTR_REPL_IPV4_DST, ATTR_REPL_IPV6_DST),
        .source_port = ntohs(nfct_get_attr_u16(listed, ATTR_ORIG_PORT_SRC)),
        .local_port = ntohs(nfct_get_attr_u16(listed, ATTR_REPL_PORT_DST)),
        .translated = status & IPS_SRC_NAT,
    };

    if (status & IPS_DST_NAT || state == TCP_CONNTRACK_TIME_WAIT || state == TCP_CONNTRACK_CLOSE)
        return;

    enum fate fate = conntrack->host.fate(conntrack->host.context, &entry);
    if (fate != FATE_KEEP)
        change(conntrack, listed, fate);
    if (fate == FATE_END) {
        nudge(conntrack, &entry);
        conntrack->ended++;
    }
}

static void on_entry(void *context, struct nlmsghdr *message)
{
    struct conntrack *conntrack = context;

    if (message->nlmsg_type < NLMSG_MIN_TYPE)
        return;

    /* Parsing is most of the work, so the mark is looked at first. */
    uint32_t mark = netlink_u32(nlmsg_find_attr(message, sizeof(struct nfgenmsg), CTA_MARK), 0);
    uint32_t uplink = mark_number(conntrack->host.mark_mask, ntohl(mark)) - MARK_FIRST_UPLINK;
    struct nf_conntrack *listed =
        uplink < UPLINK_MAX && conntrack->uplinks >> uplink & 1 ? nfct_new() : NULL;
    if (!listed)
        return;
    if (nfct_nlmsg_parse(message, listed) == 0)
        review(conntrack, listed, uplink);
    nfct_destroy(listed);
}

static void on_listing(evutil_socket_t fd, short what, void *context)
{
    struct conntrack *conntrack = context;
    int result = netlink_read(conntrack->lister, on_entry, conntrack);
    uint64_t now_us = process_now_us();

    (void)fd, (void)what;
    if (result == 0 || result == -EAGAIN)
        return;
    if (result < 0)
        log_warning(
            "cannot list the connections (%s), so dead ones are not ended; the kernel needs "
            "nf_conntrack_netlink",
            strerror(-result));
    if (conntrack->ended > conntrack->ended_before)
        log_info("ended %u connections whose way is dead",
                 (unsigned)(conntrack->ended - conntrack->ended_before));
    conntrack->ended_before = conntrack->ended;
    conntrack->rested_us =
        now_us +
        (result < 0 ? MINUTE
                    : min_u64(max_u64(REST_FACTOR * (now_us - conntrack->begun_us), LEAST_REST_US),
                              MOST_REST_US));
    conntrack->begun_us = 0;
}

int conntrack_open(struct conntrack **opened, struct event_base *base,
                   const struct conntrack_host *host)
{
    struct conntrack *conntrack = *opened = calloc(1, sizeof(*conntrack));
    int result = conntrack ? netlink_open_as(&conntrack->lister, NETLINK_NETFILTER, NULL) : -ENOMEM;

    if (result == 0)
        result = netlink_open_as(&conntrack->writer, NETLINK_NETFILTER, NULL);
    if (result < 0)
        return result;
    conntrack->host = *host;
    conntrack->event = loop_watch(base, nl_socket_get_fd(conntrack->lister), on_listing, conntrack);
    return conntrack->event ? 0 : -ENOMEM;
}

void conntrack_close(struct conntrack *conntrack)
{
    if (!conntrack)
        return;
    loop_free_event(conntrack->event);
    nl_socket_free(conntrack->lister);
    nl_socket_free(conntrack->writer);
    free(conntrack);
}

bool conntrack_sweep(struct conntrack *conntrack, unsigned uplinks)
{
    uint64_t now_us = process_now_us();

    if (conntrack->begun_us || now_us < conntrack->rested_us ||
        netlink_request_dump(conntrack->lister, NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_GET,
                             AF_UNSPEC, sizeof(struct nfgenmsg)) < 0)
        return false;
    conntrack->begun_us = now_us;
    conntrack->uplinks = uplinks;
    return true;
}

uint64_t conntrack_ended(const struct conntrack *conntrack)
{
    return conntrack ? conntrack->ended : 0;
}
