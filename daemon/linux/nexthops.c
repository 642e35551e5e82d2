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
     * connections that it sends the same way. So each group draws its own. A weight, which has
     * 8 bits, is a number of buckets. */
    LEAST_BUCKETS = 2 * MESH_WHOLE,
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
    for (size_t i = 0; i < count && i < NEXTHOPS_MOST_MEMBERS; i++)
        object->group.members[object->group.count++] =
            (struct nexthop_member){.id = entries[i].id, .weight = entries[i].weight + 1U};

    struct nlattr *table = attributes[NHA_RES_GROUP];
    struct nlattr *buckets =
        table ? nla_find(nla_data(table), nla_len(table), NHA_RES_GROUP_BUCKETS) : NULL;
    object->group.buckets = buckets ? nla_get_u16(buckets) : LEAST_BUCKETS;
    return true;
}

static struct nl_msg *begin(int type, int flags, const struct nhmsg *header, uint32_t id)
{
    struct nl_msg *message = netlink_begin(type, flags, header, sizeof(*header));

    if (message && nla_put_u32(message, NHA_ID, id) == 0)
        return message;
    nlmsg_free(message);
    return NULL;
}

static void take_object(void *object, struct nlmsghdr *message)
{
    parse(object, message);
}

static void take_refusal(void *context, struct nlmsghdr *message)
{
    struct nexthops *nexthops = context;

    if (message->nlmsg_type == NLMSG_ERROR)
        snprintf(nexthops->reason, sizeof(nexthops->reason), "%s", netlink_error_text(message));
}

static int create_or_change(struct nexthops *nexthops, struct nl_msg *message)
{
    snprintf(nexthops->reason, sizeof(nexthops->reason), "no answer from the kernel");
    return netlink_ask(nexthops->socket, message, take_refusal, nexthops);
}

static bool read_ours(struct nexthops *nexthops, uint32_t id, struct object *object)
{
    *object = (struct object){0};
    return id &&
           netlink_ask(nexthops->socket, begin(RTM_GETNEXTHOP, 0, &(struct nhmsg){0}, id),
                       take_object, object) == 0 &&
           object->protocol == nexthops->protocol;
}

/* It looks first, since the news that another program has taken the identifier may still wait. */
static void delete_ours(struct nexthops *nexthops, uint32_t id)
{
    struct object object;

    if (read_ours(nexthops, id, &object))
        netlink_ask(nexthops->socket, begin(RTM_DELNEXTHOP, 0, &(struct nhmsg){0}, id), NULL, NULL);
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
    return create_or_change(nexthops, message);
}

/* With no idle time every bucket may move at once. The kernel's default would move only those that
 * carry nothing, which sheds no load. */
static void put_resilience(struct nl_msg *message, uint32_t buckets)
{
    nla_put_u16(message, NHA_GROUP_TYPE, NEXTHOP_GRP_TYPE_RES);

    struct nlattr *nest = nla_nest_start(message, NHA_RES_GROUP | NLA_F_NESTED);
    nla_put_u16(message, NHA_RES_GROUP_BUCKETS, (uint16_t)buckets);
    nla_put_u32(message, NHA_RES_GROUP_IDLE_TIMER, 0);
    nla_nest_end(message, nest);
}

static int send_group(struct nexthops *nexthops, const struct nexthop_group *group, int flags)
{
    struct nexthop_grp entries[NEXTHOPS_MOST_MEMBERS] = {0};
    struct nl_msg *message =
        begin(RTM_NEWNEXTHOP, flags, &(struct nhmsg){.nh_protocol = nexthops->protocol}, group->id);

    for (size_t i = 0; i < group->count; i++) {
        entries[i].id = group->members[i].id;
        entries[i].weight = (uint8_t)(group->members[i].weight - 1);
    }
    if (message)
        nla_put(message, NHA_GROUP, (int)(group->count * sizeof(*entries)), entries);
    if (message && group->resilient)
        put_resilience(message, group->buckets);
    return create_or_change(nexthops, message);
}

static int create_group(struct nexthops *nexthops, struct nexthop_group *group)
{
    group->id = FIRST_GROUP_ID + randombytes_uniform(IDS_OF_A_KIND);
    group->resilient = nexthops->resilient < NEXTHOPS_MOST_RESILIENT;
    if (group->resilient && send_group(nexthops, group, NLM_F_CREATE | NLM_F_EXCL) == 0) {
        nexthops->resilient++;
        return 0;
    }
    group->resilient = false;
    return send_group(nexthops, group, NLM_F_CREATE | NLM_F_EXCL);
}

static void forget_id(struct nexthops *nexthops, struct nexthop_group *group)
{
    nexthops->resilient -= group->resilient;
    group->resilient = false;
    group->id = 0;
}

static void delete_members(struct nexthops *nexthops, const struct nexthop_group *group,
                           const struct nexthop_group *but)
{
    for (size_t i = 0; i < group->count; i++)
        if (!nexthops_holds(but, group->members[i].id))
            delete_ours(nexthops, group->members[i].id);
}

/* Makes the kernel's group `fresh`, whose members with no identifier are yet to be created. */
static int replace(struct nexthops *nexthops, struct nexthop_group *group,
                   struct nexthop_group *fresh, uint8_t family)
{
    int result = 0;

    for (size_t i = 0; result == 0 && i < fresh->count; i++)
        if (!fresh->members[i].id)
            result = create_member(nexthops, &fresh->members[i], family);
    if (result == 0)
        result =
            fresh->id ? send_group(nexthops, fresh, NLM_F_REPLACE) : create_group(nexthops, fresh);
    if (result < 0) {
        delete_members(nexthops, fresh, group);
        return result;
    }
    delete_members(nexthops, group, fresh);
    *group = *fresh;
    return 0;
}

/* The kernel is asked for each object, as it deletes them without a word when a carrier is lost. */
static struct nexthop_group what_is_left(struct nexthops *nexthops, struct nexthop_group *group)
{
    struct object object;

    if (!read_ours(nexthops, group->id, &object)) {
        forget_id(nexthops, group);
        group->buckets = LEAST_BUCKETS + randombytes_uniform(BUCKET_CHOICES);
    }

    struct nexthop_group left = *group;
    left.count = 0;
    for (size_t i = 0; left.id && i < group->count; i++)
        if (read_ours(nexthops, group->members[i].id, &object) &&
            next_hop_equal(&object.via, &group->members[i].via))
            left.members[left.count++] = group->members[i];
    return left;
}

/* The buckets that a next hop should have. The first takes what rounding leaves. */
static uint32_t due_to(const struct mesh_hops *hops, const struct mesh_next_hop *via,
                       uint32_t buckets)
{
    uint32_t whole = 0, rest = buckets;

    for (size_t i = 0; i < hops->count; i++)
        whole += hops->hop[i].share;
    for (size_t i = 1; whole && i < hops->count; i++) {
        uint32_t due = (hops->hop[i].share * buckets + whole / 2) / whole;
        if (next_hop_equal(&hops->hop[i].via, via))
            return due;
        rest -= due;
    }
    return next_hop_equal(&hops->hop[0].via, via) ? rest : 0;
}

static uint32_t held_by(const struct nexthop_group *group, const struct mesh_next_hop *via)
{
    uint32_t held = 0;

    for (size_t i = 0; i < group->count; i++)
        held += next_hop_equal(&group->members[i].via, via) ? group->members[i].weight : 0;
    return held;
}

static struct nexthop_member *oldest_of(struct nexthop_group *group,
                                        const struct mesh_next_hop *via)
{
    for (size_t i = 0; i < group->count; i++)
        if (next_hop_equal(&group->members[i].via, via))
            return &group->members[i];
    return NULL;
}

/* Joins the members of each next hop that is to gain, or of all if none is. */
static struct nexthop_group joined(const struct nexthop_group *group, const struct mesh_hops *hops)
{
    struct nexthop_group fresh = *group;
    bool resting = true;

    for (size_t i = 0; i < hops->count; i++)
        resting &=
            held_by(group, &hops->hop[i].via) == due_to(hops, &hops->hop[i].via, group->buckets);
    fresh.count = 0;
    for (size_t i = 0; i < group->count; i++) {
        const struct nexthop_member *member = &group->members[i];
        struct nexthop_member *oldest = oldest_of(&fresh, &member->via);
        if (oldest &&
            (resting || held_by(group, &member->via) < due_to(hops, &member->via, group->buckets)))
            oldest->weight += member->weight;
        else
            fresh.members[fresh.count++] = *member;
    }
    return fresh;
}

/* Members keep their order, which in a plain group is their place among the hashes. */
static struct nexthop_group reshared(const struct nexthop_group *group,
                                     const struct mesh_hops *hops)
{
    struct nexthop_group fresh = *group;

    fresh.count = 0;
    for (size_t i = 0; i < group->count; i++) {
        struct nexthop_member member = group->members[i];
        uint32_t lacking = due_to(hops, &member.via, group->buckets) - held_by(&fresh, &member.via);
        member.weight = member.weight < lacking ? member.weight : lacking;
        if (member.weight)
            fresh.members[fresh.count++] = member;
    }
    for (size_t i = 0; i < hops->count; i++) {
        const struct mesh_next_hop *via = &hops->hop[i].via;
        struct nexthop_member *oldest = oldest_of(&fresh, via);
        uint32_t gain = due_to(hops, via, group->buckets) - held_by(&fresh, via);
        if (oldest && !group->resilient)
            oldest->weight += gain;
        else if (gain && fresh.count < NEXTHOPS_MOST_MEMBERS)
            fresh.members[fresh.count++] = (struct nexthop_member){.weight = gain, .via = *via};
    }
    return fresh;
}

int nexthops_write(struct nexthops *nexthops, struct nexthop_group *group, uint8_t family,
                   const struct mesh_hops *hops)
{
    struct nexthop_group left = what_is_left(nexthops, group);
    struct nexthop_group fresh = joined(&left, hops);

    /* A step of its own, or the kernel would mix up the joined buckets with those that move. */
    int result = fresh.count < left.count ? replace(nexthops, group, &fresh, family) : 0;
    if (result < 0)
        return result;
    fresh = reshared(&fresh, hops);
    return replace(nexthops, group, &fresh, family);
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

    if (!read_ours(nexthops, id, &object) || object.group.buckets < LEAST_BUCKETS ||
        object.group.buckets >= LEAST_BUCKETS + BUCKET_CHOICES)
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
        object.protocol == sweep->protocol && object.id >= FIRST_GROUP_ID &&
        !sweep->held(sweep->context, object.id))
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
