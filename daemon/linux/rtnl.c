#include "linux/rtnl.h"

#include <errno.h>
#include <string.h>

enum {
    DATAGRAM_SIZE = 32768,    /* the most that the kernel puts in one part of a dump */
    RECEIVE_BUFFER = 1 << 20, /* some 2,000 notifications, which take a few ms to read */
};

int netlink_open(struct nl_sock **socket, const int *groups)
{
    return netlink_open_as(socket, NETLINK_ROUTE, groups);
}

int netlink_open_as(struct nl_sock **socket, int protocol, const int *groups)
{
    const int on = 1;
    const int size = RECEIVE_BUFFER;
    struct nl_sock *fresh = nl_socket_alloc();

    if (!fresh)
        return -ENOMEM;
    errno = EIO;
    int result = nl_connect(fresh, protocol);
    if (result == 0)
        result = nl_socket_set_nonblocking(fresh);
    for (; result == 0 && groups && *groups; groups++)
        result = nl_socket_add_membership(fresh, *groups);
    if (result < 0) {
        result = -errno;
        nl_socket_free(fresh);
        return result;
    }

    int fd = nl_socket_get_fd(fresh);
    if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)) < 0)
        setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
    setsockopt(fd, SOL_NETLINK, NETLINK_CAP_ACK, &on, sizeof(on));
    setsockopt(fd, SOL_NETLINK, NETLINK_EXT_ACK, &on, sizeof(on));
    nl_socket_disable_auto_ack(fresh);
    *socket = fresh;
    return 0;
}

/* Both NLMSG_DONE and NLMSG_ERROR start with the error. */
static int error_of(struct nlmsghdr *message)
{
    int error = 0;

    if (nlmsg_datalen(message) >= (int)sizeof(error))
        memcpy(&error, nlmsg_data(message), sizeof(error));
    return error;
}

int netlink_read(struct nl_sock *socket, netlink_handler *handler, void *context)
{
    _Alignas(struct nlmsghdr) char buffer[DATAGRAM_SIZE];
    struct sockaddr_nl sender = {0};
    socklen_t sender_size = sizeof(sender);
    int left = (int)recvfrom(nl_socket_get_fd(socket), buffer, sizeof(buffer), MSG_TRUNC,
                             (struct sockaddr *)&sender, &sender_size);
    int result = 0;

    if (left < 0)
        return -errno;
    if (left > DATAGRAM_SIZE)
        return -ENOBUFS;
    if (sender.nl_pid != 0)
        return 0;
    for (struct nlmsghdr *message = (struct nlmsghdr *)buffer; nlmsg_ok(message, left);
         message = nlmsg_next(message, &left)) {
        if (message->nlmsg_type == NLMSG_DONE)
            return error_of(message) < 0 ? error_of(message) : 1;
        if (message->nlmsg_type == NLMSG_ERROR)
            result = error_of(message);
        handler(context, message);
    }
    return result;
}

void netlink_discard(struct nl_sock *socket)
{
    while (recv(nl_socket_get_fd(socket), NULL, 0, 0) >= 0 || errno == ENOBUFS)
        continue;
}

int netlink_request_dump(struct nl_sock *socket, int type, uint8_t family, size_t header_size)
{
    /* Every rtnetlink header starts with the family, and a link's is the longest. */
    struct ifinfomsg header = {.ifi_family = family};

    return nl_send_simple(socket, type, NLM_F_DUMP, &header, header_size) < 0 ? -EIO : 0;
}

struct nl_msg *netlink_begin(int type, int flags, const void *header, size_t header_size)
{
    struct nl_msg *request = nlmsg_alloc_simple(type, NLM_F_REQUEST | NLM_F_ACK | flags);

    if (request && nlmsg_append(request, (void *)header, header_size, NLMSG_ALIGNTO) == 0)
        return request;
    nlmsg_free(request);
    return NULL;
}

struct answer {
    netlink_handler *handler;
    void *context;
    bool complete;
};

static void take_answer(void *context, struct nlmsghdr *message)
{
    struct answer *answer = context;

    answer->complete = message->nlmsg_type == NLMSG_ERROR;
    if (answer->handler)
        answer->handler(answer->context, message);
}

int netlink_ask(struct nl_sock *socket, struct nl_msg *request, netlink_handler *handler,
                void *context)
{
    struct answer answer = {handler, context, false};
    int result = request && nl_send(socket, request) >= 0 ? 0 : -EIO;

    nlmsg_free(request);
    while (result == 0 && !answer.complete)
        result = netlink_read(socket, take_answer, &answer);
    return result < 0 ? result : 0;
}

const char *netlink_error_text(struct nlmsghdr *message)
{
    struct nlattr *text = NULL;

    if (message->nlmsg_flags & NLM_F_ACK_TLVS && message->nlmsg_flags & NLM_F_CAPPED)
        text = nlmsg_find_attr(message, sizeof(struct nlmsgerr), NLMSGERR_ATTR_MSG);
    return text ? nla_get_string(text) : strerror(-error_of(message));
}

struct ip_address netlink_address(const struct nlattr *attribute, int family)
{
    struct ip_address address = {0};
    uint8_t own_family = family == AF_INET ? IP_V4 : IP_V6;

    if (attribute && (size_t)nla_len(attribute) == ip_size(own_family)) {
        address.family = own_family;
        memcpy(address.bytes, nla_data(attribute), ip_size(own_family));
    }
    return address;
}

uint32_t netlink_u32(const struct nlattr *attribute, uint32_t absent)
{
    return attribute && nla_len(attribute) == sizeof(uint32_t) ? nla_get_u32(attribute) : absent;
}
