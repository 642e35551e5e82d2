#include "linux/udp_sockets.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    /* Limits, not allocations. The first holds seconds of reports while the daemon is held up. */
    RECEIVE_BUFFER = 2 << 20,
    /* Packets for a neighbour whose address does not resolve wait at the socket's expense, up to
     * 208 KiB each. With the usual buffer one dead neighbour would silence a whole segment. */
    SEND_BUFFER = 32 << 20,
    BATCH = 8,               /* packets in one system call */
    BATCHES_PER_SOCKET = 64, /* a round of reports from a full segment; a flood must wait */
    CONTROL_SIZE = CMSG_SPACE(sizeof(struct in6_pktinfo)) + CMSG_SPACE(sizeof(uint32_t)),
};

/* Both are set aside for experiments, and no router forwards them. */
static const struct ip_address group_v4 = {IP_V4, {224, 0, 0, 254}};
static const struct ip_address group_v6 = {IP_V6, {0xff, 0x02, [14] = 0x01, 0x14}};

union endpoint {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct envelope {
    union endpoint peer;
    struct iovec payload;
    _Alignas(struct cmsghdr) char control[CONTROL_SIZE];
};

struct udp {
    int epoll;
    uint16_t port;
    uint8_t packets[BATCH][MESH_MAX_PACKET];
};

struct udp_socket {
    struct udp *udp;
    int fd;
    uint32_t interface;
    uint8_t family;
    uint32_t drops;
};

static const struct socket_option {
    uint8_t family; /* IP_NONE: both */
    int level, name, value;
} options[] = {
    {IP_NONE, SOL_SOCKET, SO_RXQ_OVFL, 1},
    /* To the neighbour itself, even if our own route to its address leads through another. */
    {IP_V4, SOL_SOCKET, SO_DONTROUTE, 1},
    {IP_V4, IPPROTO_IP, IP_PKTINFO, 1},
    {IP_V4, IPPROTO_IP, IP_TTL, 1},
    {IP_V4, IPPROTO_IP, IP_MULTICAST_LOOP, 0},
    {IP_V4, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_PROBE},
    {IP_V6, IPPROTO_IPV6, IPV6_V6ONLY, 1},
    {IP_V6, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1},
    {IP_V6, IPPROTO_IPV6, IPV6_UNICAST_HOPS, 1},
    {IP_V6, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0},
    {IP_V6, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_PROBE},
    {IP_V6, IPPROTO_IPV6, IPV6_DONTFRAG, 1},
};

static socklen_t make_endpoint(union endpoint *endpoint, const struct ip_address *address,
                               uint16_t port, uint32_t interface)
{
    if (address->family == IP_V4) {
        endpoint->v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port)};
        memcpy(&endpoint->v4.sin_addr, address->bytes, sizeof(endpoint->v4.sin_addr));
        return sizeof(endpoint->v4);
    }
    endpoint->v6 = (struct sockaddr_in6){
        .sin6_family = AF_INET6, .sin6_port = htons(port), .sin6_scope_id = interface};
    memcpy(&endpoint->v6.sin6_addr, address->bytes, sizeof(endpoint->v6.sin6_addr));
    return sizeof(endpoint->v6);
}

static struct ip_address make_address(uint8_t family, const void *bytes)
{
    struct ip_address address = {.family = family};

    memcpy(address.bytes, bytes, ip_size(family));
    return address;
}

static int set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof(value));
}

/* Interface 0 is all of them. */
static int open_bound(uint8_t family, uint16_t port, uint32_t interface)
{
    union endpoint endpoint;
    socklen_t size = make_endpoint(&endpoint, &(struct ip_address){.family = family}, port, 0);
    int fd = socket(endpoint.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return -errno;

    int result = interface ? set_option(fd, SOL_SOCKET, SO_BINDTOIFINDEX, (int)interface) : 0;
    for (size_t i = 0; result == 0 && i < sizeof(options) / sizeof(*options); i++)
        if (options[i].family == IP_NONE || options[i].family == family)
            result = set_option(fd, options[i].level, options[i].name, options[i].value);
    if (result < 0 || bind(fd, &endpoint.any, size) < 0) {
        result = -errno;
        close(fd);
        return result;
    }
    if (set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER) < 0)
        set_option(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER);
    if (set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, SEND_BUFFER) < 0)
        set_option(fd, SOL_SOCKET, SO_SNDBUF, SEND_BUFFER);
    return fd;
}

static int try_port(uint8_t family, uint16_t port)
{
    int fd = open_bound(family, port, 0);

    if (fd >= 0)
        close(fd);
    return fd >= 0 || fd == -EAFNOSUPPORT ? 0 : fd;
}

int udp_open(struct udp **udp, uint16_t port)
{
    int result = try_port(IP_V4, port);

    if (result < 0 || (result = try_port(IP_V6, port)) < 0)
        return result;

    struct udp *fresh = malloc(sizeof(*fresh));
    if (!fresh)
        return -ENOMEM;
    fresh->port = port;
    fresh->epoll = epoll_create1(EPOLL_CLOEXEC);
    if (fresh->epoll < 0) {
        result = -errno;
        free(fresh);
        return result;
    }
    *udp = fresh;
    return 0;
}

void udp_close(struct udp *udp)
{
    if (udp)
        close(udp->epoll);
    free(udp);
}

int udp_fd(const struct udp *udp)
{
    return udp->epoll;
}

static int join_group(const struct udp_socket *socket)
{
    struct group_req request = {.gr_interface = socket->interface};
    bool v4 = socket->family == IP_V4;
    union endpoint group;
    socklen_t size = make_endpoint(&group, v4 ? &group_v4 : &group_v6, 0, 0);

    memcpy(&request.gr_group, &group, size);
    return setsockopt(socket->fd, v4 ? IPPROTO_IP : IPPROTO_IPV6, MCAST_JOIN_GROUP, &request,
                      sizeof(request));
}

int udp_socket_open(struct udp_socket **socket, struct udp *udp, uint32_t interface, uint8_t family)
{
    int fd = open_bound(family, udp->port, interface);

    if (fd < 0)
        return fd;

    struct udp_socket *fresh = malloc(sizeof(*fresh));
    if (!fresh) {
        close(fd);
        return -ENOMEM;
    }
    *fresh = (struct udp_socket){.udp = udp, .fd = fd, .interface = interface, .family = family};

    struct epoll_event event = {.events = EPOLLIN, .data.ptr = fresh};
    if (join_group(fresh) < 0 || epoll_ctl(udp->epoll, EPOLL_CTL_ADD, fd, &event) < 0) {
        int result = -errno;
        udp_socket_close(fresh);
        return result;
    }
    *socket = fresh;
    return 0;
}

void udp_socket_close(struct udp_socket *socket)
{
    if (!socket)
        return;
    /* Closing alone would leave it in the set while a child still shares the descriptor. */
    epoll_ctl(socket->udp->epoll, EPOLL_CTL_DEL, socket->fd, NULL);
    close(socket->fd);
    free(socket);
}

static struct msghdr header_for(struct envelope *envelope, const uint8_t *data, size_t size)
{
    envelope->payload = (struct iovec){(void *)data, size};
    return (struct msghdr){
        .msg_name = &envelope->peer,
        .msg_namelen = sizeof(envelope->peer),
        .msg_iov = &envelope->payload,
        .msg_iovlen = 1,
        .msg_control = envelope->control,
        .msg_controllen = sizeof(envelope->control),
    };
}

static void put_control(struct msghdr *header, int level, int type, const void *data, size_t size)
{
    struct cmsghdr *control = header->msg_control;

    *control = (struct cmsghdr){
        .cmsg_len = (socklen_t)CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    memcpy(CMSG_DATA(control), data, size);
    header->msg_controllen = (socklen_t)CMSG_SPACE(size);
}

int udp_send(const struct udp_socket *socket, const struct mesh_datagram *datagram)
{
    struct envelope envelope = {0};
    struct msghdr header = header_for(&envelope, datagram->data, datagram->size);
    const struct ip_address *group = socket->family == IP_V4 ? &group_v4 : &group_v6;

    header.msg_namelen = make_endpoint(&envelope.peer, datagram->to.family ? &datagram->to : group,
                                       socket->udp->port, socket->interface);
    if (socket->family == IP_V4) {
        struct in_pktinfo info = {.ipi_ifindex = (int)socket->interface};
        memcpy(&info.ipi_spec_dst, datagram->from.bytes, sizeof(info.ipi_spec_dst));
        put_control(&header, IPPROTO_IP, IP_PKTINFO, &info, sizeof(info));
    } else {
        struct in6_pktinfo info = {.ipi6_ifindex = socket->interface};
        memcpy(&info.ipi6_addr, datagram->from.bytes, sizeof(info.ipi6_addr));
        put_control(&header, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof(info));
    }
    return sendmsg(socket->fd, &header, datagram->confirmed ? MSG_CONFIRM : 0) < 0 ? -errno : 0;
}

/* musl's macro mixes signs. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wsign-conversion"
#pragma GCC diagnostic ignored "-Wsign-compare"
static struct cmsghdr *next_item(struct msghdr *header, struct cmsghdr *item)
{
    return CMSG_NXTHDR(header, item);
}
#pragma GCC diagnostic pop

/* Notes the socket's count of drops too. */
static struct mesh_datagram unwrap(struct udp_socket *socket, struct mmsghdr *message)
{
    struct msghdr *header = &message->msg_hdr;
    const union endpoint *peer = header->msg_name;
    struct mesh_datagram datagram = {
        .interface = socket->interface,
        .from = socket->family == IP_V4 ? make_address(IP_V4, &peer->v4.sin_addr)
                                        : make_address(IP_V6, &peer->v6.sin6_addr),
        .data = header->msg_iov->iov_base,
        .size = message->msg_len,
    };

    for (struct cmsghdr *item = CMSG_FIRSTHDR(header); item; item = next_item(header, item)) {
        const uint8_t *data = CMSG_DATA(item);
        if (item->cmsg_level == SOL_SOCKET && item->cmsg_type == SO_RXQ_OVFL)
            memcpy(&socket->drops, data, sizeof(socket->drops));
        else if (item->cmsg_level == IPPROTO_IP && item->cmsg_type == IP_PKTINFO)
            datagram.to = make_address(IP_V4, data + offsetof(struct in_pktinfo, ipi_addr));
        else if (item->cmsg_level == IPPROTO_IPV6 && item->cmsg_type == IPV6_PKTINFO)
            datagram.to = make_address(IP_V6, data + offsetof(struct in6_pktinfo, ipi6_addr));
    }
    if (ip_address_equal(&datagram.to, &group_v4) || ip_address_equal(&datagram.to, &group_v6))
        datagram.to = (struct ip_address){0};
    return datagram;
}

static int receive_batch(struct udp_socket *socket, udp_handler *handler, void *context)
{
    struct envelope envelopes[BATCH];
    struct mmsghdr messages[BATCH];

    for (size_t i = 0; i < BATCH; i++)
        messages[i].msg_hdr = header_for(&envelopes[i], socket->udp->packets[i], MESH_MAX_PACKET);

    int count = recvmmsg(socket->fd, messages, BATCH, 0, NULL);
    for (int i = 0; i < count; i++) {
        struct mesh_datagram datagram = unwrap(socket, &messages[i]);
        handler(context, &datagram);
    }
    return count;
}

bool udp_receive(struct udp *udp, udp_handler *handler, void *context)
{
    struct epoll_event ready[MESH_MAX_NEIGHBOURS];
    int count = epoll_wait(udp->epoll, ready, MESH_MAX_NEIGHBOURS, 0);
    bool dropped = false;

    for (int i = 0; i < count; i++) {
        struct udp_socket *socket = ready[i].data.ptr;
        uint32_t drops = socket->drops;
        for (int batch = 0; batch < BATCHES_PER_SOCKET; batch++)
            if (receive_batch(socket, handler, context) < BATCH)
                break;
        dropped |= socket->drops != drops;
    }
    return dropped;
}
