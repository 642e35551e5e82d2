#include "linux/neighbours.h"

#include "linux/rtnl.h"

#include <linux/neighbour.h>

int neighbours_resolve(struct nl_sock *socket, uint32_t interface, const struct ip_address *address)
{
    const struct ndmsg header = {.ndm_family = address->family == IP_V4 ? AF_INET : AF_INET6,
                                 .ndm_ifindex = (int)interface,
                                 .ndm_flags = NTF_USE};
    /* Without NLM_F_EXCL, an operator's permanent entry would be made an ordinary one. */
    struct nl_msg *request =
        netlink_begin(RTM_NEWNEIGH, NLM_F_CREATE | NLM_F_EXCL, &header, sizeof(header));

    if (request)
        nla_put(request, NDA_DST, (int)ip_size(address->family), address->bytes);
    return netlink_ask(socket, request, NULL, NULL);
}
