/* What the users of rtnetlink share. libnl opens the sockets and builds and parses the messages;
 * its caches are not used, as they would hold every route of the machine. */
#ifndef CLOGB_LINUX_RTNL_H
#define CLOGB_LINUX_RTNL_H

#include "base/address.h"

#include <linux/rtnetlink.h>
#include <netlink/attr.h>
#include <netlink/msg.h>
#include <netlink/netlink.h>

typedef void netlink_handler(void *context, struct nlmsghdr *message);

/* A non-blocking socket in `groups`, a list that ends with 0, or NULL. */
int netlink_open(struct nl_sock **socket, const int *groups);
/* The same for another protocol than NETLINK_ROUTE. */
int netlink_open_as(struct nl_sock **socket, int protocol, const int *groups);
/* Passes on the messages of one datagram. 1: it ended a dump; -EAGAIN: there was none;
 * -ENOBUFS: the kernel had to drop some. Any other error is that of a dump. */
int netlink_read(struct nl_sock *socket, netlink_handler *handler, void *context);
/* Throws away what waits, which after an overflow is older than the dump that must follow. */
void netlink_discard(struct nl_sock *socket);
/* Asks for all objects of a type such as RTM_GETLINK, whose header has that size. */
int netlink_request_dump(struct nl_sock *socket, int type, uint8_t family, size_t header_size);
/* A request that wants an answer, with a page's room for attributes. NULL if memory is short. */
struct nl_msg *netlink_begin(int type, int flags, const void *header, size_t header_size);
/* Sends that, which may be NULL, and frees it. The handler, if any, gets the whole answer before
 * this returns, since the kernel does the work within the calls. */
int netlink_ask(struct nl_sock *socket, struct nl_msg *request, netlink_handler *handler,
                void *context);
/* The kernel's own words for the error in an NLMSG_ERROR message, or else strerror()'s. */
const char *netlink_error_text(struct nlmsghdr *message);

/* No family if the attribute is absent or does not fit the AF_ family. */
struct ip_address netlink_address(const struct nlattr *attribute, int family);
uint32_t netlink_u32(const struct nlattr *attribute, uint32_t absent);

#endif
