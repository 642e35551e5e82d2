/* The kernel's ARP and NDP tables. */
#ifndef CLOGB_LINUX_NEIGHBOURS_H
#define CLOGB_LINUX_NEIGHBOURS_H

#include "base/address.h"

struct nl_sock;

/* Has the kernel look for the host, as a packet for it would. -EEXIST if it has an entry, which is
 * left as it is. */
int neighbours_resolve(struct nl_sock *socket, uint32_t interface,
                       const struct ip_address *address);

#endif
