#include "linux/ebpf/ask.h"

#include "linux/rtnl.h"

#include <linux/gen_stats.h>
#include <linux/if_bonding.h>
#include <linux/pkt_cls.h>
#include <linux/tc_act/tc_mirred.h>
#include <string.h>

static struct nlattr *inside(const struct nlattr *nest, int type)
{
    return nest ? nla_find(nla_data(nest), nla_len(nest), type) : NULL;
}

static bool is_text(const struct nlattr *attribute, const char *text)
{
    return attribute && nla_strcmp(attribute, text) == 0;
}

static void read_struct(const struct nlattr *attribute, void *to, size_t size)
{
    memset(to, 0, size);
    if (attribute)
        nla_memcpy(to, attribute, (int)size);
}

static enum device_role role_of(const struct nlattr *info, bool parent_elsewhere)
{
    const struct nlattr *kind = inside(info, IFLA_INFO_KIND);
    uint8_t mode;

    if (is_text(kind, "vlan"))
        return parent_elsewhere ? DEVICE_PLAIN : DEVICE_VLAN;
    if (!is_text(kind, "bond"))
        return is_text(kind, "bridge") ? DEVICE_BRIDGE : DEVICE_PLAIN;
    read_struct(inside(inside(info, IFLA_INFO_DATA), IFLA_BOND_MODE), &mode, sizeof mode);
    return mode == BOND_MODE_TLB || mode == BOND_MODE_ALB ? DEVICE_REWRITING_BOND : DEVICE_PLAIN;
}

static void on_device(void *context, struct nlmsghdr *message)
{
    struct device_facts *device = context;
    struct nlattr *attributes[IFLA_MAX + 1];

    if (message->nlmsg_type != RTM_NEWLINK ||
        nlmsg_parse(message, sizeof(struct ifinfomsg), attributes, IFLA_MAX, NULL) < 0)
        return;
    *device = (struct device_facts){
        .index = (uint32_t)((const struct ifinfomsg *)nlmsg_data(message))->ifi_index,
        .parent = netlink_u32(attributes[IFLA_LINK], 0),
        .master = netlink_u32(attributes[IFLA_MASTER], 0),
        .role = role_of(attributes[IFLA_LINKINFO], attributes[IFLA_LINK_NETNSID] != NULL),
    };
    read_struct(attributes[IFLA_IFNAME], device->name, sizeof device->name - 1);
}

bool ask_device(struct nl_sock *socket, uint32_t index, struct device_facts *device)
{
    struct ifinfomsg request = {.ifi_index = (int)index};

    *device = (struct device_facts){0};
    netlink_ask(socket, netlink_begin(RTM_GETLINK, 0, &request, sizeof request), on_device, device);
    return device->index;
}

struct port_search {
    uint32_t master;
    device_visitor *visit;
    void *context;
};

static void on_port(void *context, struct nlmsghdr *message)
{
    const struct port_search *search = context;
    struct device_facts device = {0};

    on_device(&device, message);
    if (device.master == search->master)
        search->visit(search->context, &device);
}

void ask_ports(struct nl_sock *socket, uint32_t master, device_visitor *visit, void *context)
{
    struct ifinfomsg header = {0};
    struct nl_msg *request = netlink_begin(RTM_GETLINK, NLM_F_DUMP, &header, sizeof header);

    if (request)
        nla_put_u32(request, IFLA_MASTER, master);
    netlink_ask(socket, request, on_port, &(struct port_search){master, visit, context});
}

struct queue_answer {
    struct queue_facts *queue;
    bool found;
};

static void on_queue(void *context, struct nlmsghdr *message)
{
    struct queue_answer *answer = context;
    struct gnet_stats_basic basic;
    struct gnet_stats_queue queue;

    if (message->nlmsg_type != RTM_NEWQDISC ||
        is_text(nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_KIND), "noqueue"))
        return;

    const struct nlattr *statistics = nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_STATS2);
    read_struct(inside(statistics, TCA_STATS_BASIC), &basic, sizeof basic);
    read_struct(inside(statistics, TCA_STATS_QUEUE), &queue, sizeof queue);
    *answer->queue = (struct queue_facts){basic.packets, queue.drops, queue.backlog};
    answer->found = true;
}

bool ask_queue(struct nl_sock *socket, uint32_t device, struct queue_facts *queue)
{
    struct tcmsg request = {.tcm_ifindex = (int)device, .tcm_parent = TC_H_ROOT};
    struct queue_answer answer = {queue, false};

    netlink_ask(socket, netlink_begin(RTM_GETQDISC, NLM_F_ECHO, &request, sizeof request), on_queue,
                &answer);
    return answer.found;
}

static void on_filter(void *context, struct nlmsghdr *message)
{
    struct nlattr *kind, *actions, *action;
    struct tc_mirred mirred;
    int left;

    if (message->nlmsg_type != RTM_NEWTFILTER)
        return;
    kind = nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_KIND);
    if (!is_text(kind, "u32") && !is_text(kind, "matchall"))
        return;
    actions = inside(nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_OPTIONS),
                     is_text(kind, "u32") ? TCA_U32_ACT : TCA_MATCHALL_ACT);
    if (!actions)
        return;
    nla_for_each_nested(action, actions, left)
    {
        read_struct(inside(inside(action, TCA_ACT_OPTIONS), TCA_MIRRED_PARMS), &mirred,
                    sizeof mirred);
        if (is_text(inside(action, TCA_ACT_KIND), "mirred") && mirred.eaction == TCA_EGRESS_REDIR)
            *(uint32_t *)context = mirred.ifindex;
    }
}

uint32_t ask_shaper(struct nl_sock *socket, uint32_t device)
{
    /* The `ingress` qdisc answers to this parent too. */
    struct tcmsg request = {.tcm_ifindex = (int)device,
                            .tcm_parent = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS)};
    uint32_t shaper = 0;

    netlink_ask(socket, netlink_begin(RTM_GETTFILTER, NLM_F_DUMP, &request, sizeof request),
                on_filter, &shaper);
    return shaper;
}
