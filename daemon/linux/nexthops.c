#include "linux/nexthops.h"

#include "linux/route_message.h"
#include "linux/rtnl.h"

#include <errno.h>
#include <linux/nexthop.h>
#include <sodium.h>
#include <string.h>

enum {
    /* `ip nexthop flush` goes by identifier, and fails if a group went with its last member. */
    IDS_OF_A_KIND = 1 << 29,
    FIRST_GROUP_ID = 2 * IDS_OF_A_KIND,
    FIRST_MEMBER_ID = 3 * IDS_OF_A_KIND,
    /* A connection's bucket is its hash modulo their number. Routers may have one hash (it can come
     * from the sender or the card), and with one number the second to split would get only
     * connections that it sends the same way. So each group draws its own. */
    LEAST_BUCKETS = 3 * MESH_WHOLE,
    BUCKET_CHOICES = 2 * MESH_WHOLE,
    SWEEP_BATCH = 256,
};

/* One object, as the kernel tells of it. */
struct object {
    uint32_t id;
    uint8_t protocol;
    struct mesh_next_hop via;
    struct nexthop_group group; /* with no member's `via` */
};

static bool parse(struct object *object, struct nlmsghdr *message)
{
    const struct nhmsg *header = nlmsg_data(message);
    struct nlattr *attributes[NHA_MAX + 1];

    if ((message->nlmsg_type != RTM_NEWNEXTHOP && message->nlmsg_type != RTM_DELNEXTHOP) ||
        nlmsg_parse(message, sizeof(*header), attributes, NHA_MAX, NULL) < 0)
        return false;
    *object = (struct object){
        .id = netlink_u32(attributes[NHA_ID], 0),
        .protocol = header->nh_protocol,
        .via = {netlink_u32(attributes[NHA_OIF], 0),
                netlink_address(attributes[NHA_GATEWAY], header->nh_family)},
        .group.resilient = attributes[NHA_RES_GROUP] != NULL,
    };
    if (!attributes[NHA_GROUP])
        return true;

    const struct nexthop_grp *entries = nla_data(attributes[NHA_GROUP]);
    size_t count = (size_t)nla_len(attributes[NHA_GROUP]) / sizeof(*entries);
    object->group.id = object->id;
    for (size_t i = 0; i < count && i < MESH_MAX_SHARES; i++)
        object->group.members[object->group.count++].id = entries[i].id;
    return true;
}

static struct nl_msg *begin(int type, int flags, const struct nhmsg *header, uint32_t id)
{
    struct nl_msg *message = nlmsg_alloc_simple(type, NLM_F_REQUEST | NLM_F_ACK | flags);
    struct nhmsg copy = *header;

    if (message && nlmsg_append(message, &copy, sizeof(copy), NLMSG_ALIGNTO) == 0 &&
        nla_put_u32(message, NHA_ID, id) == 0)
        return message;
    nlmsg_free(message);
    return NULL;
}

struct exchange {
    struct nexthops *nexthops;
    struct object *answer;
    bool done;
};

static void take_reply(void *context, struct nlmsghdr *message)
{
    struct exchange *exchange = context;

    if (message->nlmsg_type != NLMSG_ERROR) {
        if (exchange->answer)
            parse(exchange->answer, message);
        return;
    }
    exchange->done = true;
    snprintf(exchange->nexthops->reason, sizeof(exchange->nexthops->reason), "%s",
             netlink_error_text(message));
}

/* Frees the message, which has a page's room and so is whole if it is not NULL. The kernel does the
 * work within the send, so the replies are there at once. */
static int ask(struct nexthops *nexthops, struct nl_msg *message, struct object *answer)
{
    struct exchange exchange = {nexthops, answer, false};
    int result = message && nl_send(nexthops->socket, message) >= 0 ? 0 : -EIO;

    nlmsg_free(message);
    while (result == 0 && !exchange.done)
        result = netlink_read(nexthops->socket, take_reply, &exchange);
    if (!exchange.done)
        snprintf(nexthops->reason, sizeof(nexthops->reason), "no answer from the kernel");
    return result;
}

static bool read_ours(struct nexthops *nexthops, uint32_t id, struct object *object)
{
    *object = (struct object){0};
    return id && ask(nexthops, begin(RTM_GETNEXTHOP, 0, &(struct nhmsg){0}, id), object) == 0 &&
           object->protocol == nexthops->protocol;
}

/* It looks first, since the news that another program has taken the identifier may still wait. */
static void delete_ours(struct nexthops *nexthops, uint32_t id)
{
    struct object object;

    if (read_ours(nexthops, id, &object))
        ask(nexthops, begin(RTM_DELNEXTHOP, 0, &(struct nhmsg){0}, id), NULL);
}

static int create_member(struct nexthops *nexthops, struct nexthop_member *member, uint8_t family)
{
    const struct ip_address *gateway = &member->via.gateway;
    const struct nhmsg header = {
        .nh_family = (gateway->family ? gateway->family : family) == IP_V4 ? AF_INET : AF_INET6,
        .nh_protocol = nexthops->protocol,
        .nh_flags = gateway->family ? RTNH_F_ONLINK : 0,
    };

    member->id = FIRST_MEMBER_ID + randombytes_uniform(IDS_OF_A_KIND);

    struct nl_msg *message = begin(RTM_NEWNEXTHOP, NLM_F_CREATE | NLM_F_EXCL, &header, member->id);
    if (message)
        nla_put_u32(message, NHA_OIF, member->via.interface);
    if (message && gateway->family)
        nla_put(message, NHA_GATEWAY, (int)ip_size(gateway->family), gateway->bytes);
    return ask(nexthops, message, NULL);
}

/* With no idle time every bucket may move at once. The kernel's default would move only those that
 * carry nothing, which sheds no load. */
static void put_resilience(struct nl_msg *message, bool creating)
{
    nla_put_u16(message, NHA_GROUP_TYPE, NEXTHOP_GRP_TYPE_RES);

    struct nlattr *nest = nla_nest_start(message, NHA_RES_GROUP | NLA_F_NESTED);
    if (creating)
        nla_put_u16(message, NHA_RES_GROUP_BUCKETS,
                    (uint16_t)(LEAST_BUCKETS + randombytes_uniform(BUCKET_CHOICES)));
    nla_put_u32(message, NHA_RES_GROUP_IDLE_TIMER, 0);
    nla_nest_end(message, nest);
}

static uint32_t share_of(const struct mesh_hops *hops, const struct mesh_next_hop *via)
{
    for (size_t i = 0; i < hops->count; i++)
        if (next_hop_equal(&hops->hop[i].via, via))
            return hops->hop[i].share;
    return 0;
}

static int send_group(struct nexthops *nexthops, const struct nexthop_group *group,
                      const struct mesh_hops *hops, bool creating)
{
    struct nexthop_grp entries[MESH_MAX_SHARES] = {0};
    struct nl_msg *message =
        begin(RTM_NEWNEXTHOP, creating ? NLM_F_CREATE | NLM_F_EXCL : NLM_F_REPLACE,
              &(struct nhmsg){.nh_protocol = nexthops->protocol}, group->id);

    for (size_t i = 0; i < group->count; i++) {
        entries[i].id = group->members[i].id;
        entries[i].weight = (uint8_t)(share_of(hops, &group->members[i].via) - 1);
    }
    if (message)
        nla_put(message, NHA_GROUP, (int)(group->count * sizeof(*entries)), entries);
    if (message && group->resilient)
        put_resilience(message, creating);
    return ask(nexthops, message, NULL);
}

static int create_group(struct nexthops *nexthops, struct nexthop_group *group,
                        const struct mesh_hops *hops)
{
    group->id = FIRST_GROUP_ID + randombytes_uniform(IDS_OF_A_KIND);
    group->resilient = nexthops->resilient < NEXTHOPS_MOST_RESILIENT;
    if (group->resilient && send_group(nexthops, group, hops, true) == 0) {
        nexthops->resilient++;
        return 0;
    }
    group->resilient = false;
    return send_group(nexthops, group, hops, true);
}

static void forget_id(struct nexthops *nexthops, struct nexthop_group *group)
{
    nexthops->resilient -= group->resilient;
    group->resilient = false;
    group->id = 0;
}

static bool has_member(const struct nexthop_group *group, const struct mesh_next_hop *via)
{
    for (size_t i = 0; i < group->count; i++)
        if (next_hop_equal(&group->members[i].via, via))
            return true;
    return false;
}

/* Those that stay keep their order, which in a plain group is their place among the hashes. The
 * kernel is asked for each, since it deletes them without a word when their link loses carrier. */
static int gather_members(struct nexthops *nexthops, const struct nexthop_group *old,
                          struct nexthop_group *fresh, uint8_t family, const struct mesh_hops *hops)
{
    struct object object;

    for (const struct nexthop_member *each = old->members; each < old->members + old->count; each++)
        if (share_of(hops, &each->via) && !has_member(fresh, &each->via) &&
            read_ours(nexthops, each->id, &object) && next_hop_equal(&object.via, &each->via))
            fresh->members[fresh->count++] = *each;
    for (size_t i = 0; i < hops->count; i++) {
        struct nexthop_member member = {.via = hops->hop[i].via};
        if (has_member(fresh, &member.via))
            continue;

        int result = create_member(nexthops, &member, family);
        if (result < 0)
            return result;
        fresh->members[fresh->count++] = member;
    }
    return 0;
}

static void delete_members(struct nexthops *nexthops, const struct nexthop_group *group,
                           const struct nexthop_group *but)
{
    char reason[NEXTHOPS_REASON_SIZE];

    memcpy(reason, nexthops->reason, sizeof(reason));
    for (size_t i = 0; i < group->count; i++)
        if (!nexthops_holds(but, group->members[i].id))
            delete_ours(nexthops, group->members[i].id);
    memcpy(nexthops->reason, reason, sizeof(reason));
}

int nexthops_write(struct nexthops *nexthops, struct nexthop_group *group, uint8_t family,
                   const struct mesh_hops *hops)
{
    struct object object;

    if (!read_ours(nexthops, group->id, &object))
        forget_id(nexthops, group);

    struct nexthop_group fresh = {.id = group->id, .resilient = group->resilient};
    int result = gather_members(nexthops, group, &fresh, family, hops);
    if (result == 0)
        result = fresh.id ? send_group(nexthops, &fresh, hops, false)
                          : create_group(nexthops, &fresh, hops);
    if (result < 0) {
        delete_members(nexthops, &fresh, group);
        return result;
    }
    delete_members(nexthops, group, &fresh);
    *group = fresh;
    return 0;
}

void nexthops_release(struct nexthops *nexthops, struct nexthop_group *group)
{
    delete_ours(nexthops, group->id);
    forget_id(nexthops, group);
    delete_members(nexthops, group, &(struct nexthop_group){0});
    group->count = 0;
}

void nexthops_adopt(struct nexthops *nexthops, struct nexthop_group *group, uint32_t id)
{
    struct object object;

    if (!read_ours(nexthops, id, &object))
        return;
    *group = object.group;
    nexthops->resilient += group->resilient;
    for (size_t i = 0; i < group->count; i++)
        if (read_ours(nexthops, group->members[i].id, &object))
            group->members[i].via = object.via;
}

struct sweep {
    uint8_t protocol;
    bool (*held)(void *context, uint32_t id);
    void *context;
    uint32_t ids[SWEEP_BATCH];
    size_t count;
};

static void take_listed(void *context, struct nlmsghdr *message)
{
    struct sweep *sweep = context;
    struct object object;

    if (sweep->count < SWEEP_BATCH && parse(&object, message) &&
        object.protocol == sweep->protocol && !sweep->held(sweep->context, object.id))
        sweep->ids[sweep->count++] = object.id;
}

void nexthops_sweep(struct nexthops *nexthops, bool (*held)(void *context, uint32_t id),
                    void *context)
{
    struct sweep sweep = {.protocol = nexthops->protocol, .held = held, .context = context};
    int result =
        netlink_request_dump(nexthops->socket, RTM_GETNEXTHOP, AF_UNSPEC, sizeof(struct nhmsg));

    while (result == 0)
        result = netlink_read(nexthops->socket, take_listed, &sweep);
    for (size_t i = 0; i < sweep.count; i++)
        delete_ours(nexthops, sweep.ids[i]);
}

bool nexthops_holds(const struct nexthop_group *group, uint32_t id)
{
    for (size_t i = 0; i < group->count; i++)
        if (group->members[i].id == id)
            return true;
    return group->id == id;
}

uint32_t nexthops_subject(struct nlmsghdr *message)
{
    struct object object;

    return parse(&object, message) ? object.id : 0;
}
