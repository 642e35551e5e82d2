/* The kernel keeps a count for each processor. OpenWrt shows them only in /proc, and Ubuntu only
 * over netlink. */
#include "linux/invalid_count.h"

#include "linux/rtnl.h"
#include "linux/sysctls.h"

#include <arpa/inet.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_conntrack.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    INVALID_COLUMN = 5,
};

static bool read_table(uint32_t *count)
{
    FILE *table = fopen("/proc/net/stat/nf_conntrack", "re");
    char line[512];

    if (!table)
        return false;
    for (bool heading = true; fgets(line, sizeof(line), table); heading = false) {
        char *rest = line;
        unsigned long value = 0;
        for (int column = 0; column < INVALID_COLUMN && !heading; column++)
            value = strtoul(rest, &rest, 16);
        *count += (uint32_t)value;
    }
    fclose(table);
    return true;
}

static void add_processor(void *count, struct nlmsghdr *message)
{
    if (message->nlmsg_type != NLMSG_ERROR)
        *(uint32_t *)count += ntohl(
            netlink_u32(nlmsg_find_attr(message, sizeof(struct nfgenmsg), CTA_STATS_INVALID), 0));
}

static bool ask_kernel(uint32_t *count)
{
    const int type = NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_GET_STATS_CPU;
    struct nl_sock *socket = nl_socket_alloc();
    int result = -1;

    if (socket && nl_connect(socket, NETLINK_NETFILTER) == 0 &&
        nl_socket_set_nonblocking(socket) == 0)
        result = netlink_request_dump(socket, type, AF_UNSPEC, sizeof(struct nfgenmsg));
    while (result == 0)
        result = netlink_read(socket, add_processor, count);
    nl_socket_free(socket);
    return result > 0;
}

bool invalid_count_read(uint32_t *count)
{
    *count = 0;
    /* Asking would load the module where it is not in use. */
    return read_table(count) ||
           (sysctl_read("netfilter/nf_conntrack_count") >= 0 && ask_kernel(count));
}
