#include "linux/transit_rules.h"

#include "linux/rtnl.h"

#include <errno.h>
#include <linux/fib_rules.h>
#include <stdlib.h>
#include <string.h>

enum {
    SPECIFIC_PRIORITY = 32762,
    DEFAULT_PRIORITY = 32763,
    MOST_STALE = 16, /* deleted on one reading */
};

/* A rule is known by its interface; the first of the two has the empty name. */
struct survey {
    const struct transit_rules *rules;
    bool *present; /* for each interface, and last for the first rule */
    char stale[MOST_STALE][MESH_INTERFACE_NAME_SIZE];
    size_t stale_count;
};

static const char *name_at(const struct transit_rules *rules, size_t at)
{
    return at < rules->count ? rules->interfaces[at] : "";
}

static void take_rule(void *context, struct nlmsghdr *message)
{
    struct survey *survey = context;
    const struct transit_rules *rules = survey->rules;
    struct nlattr *attributes[FRA_MAX + 1];
    char name[MESH_INTERFACE_NAME_SIZE] = "";

    if (message->nlmsg_type != RTM_NEWRULE ||
        nlmsg_parse(message, sizeof(struct fib_rule_hdr), attributes, FRA_MAX, NULL) < 0 ||
        !attributes[FRA_PROTOCOL] || nla_get_u8(attributes[FRA_PROTOCOL]) != rules->protocol ||
        attributes[FRA_FWMASK])
        return;
    if (attributes[FRA_IIFNAME])
        nla_strlcpy(name, attributes[FRA_IIFNAME], sizeof(name));
    if (netlink_u32(attributes[FRA_PRIORITY], 0) !=
            (*name ? DEFAULT_PRIORITY : SPECIFIC_PRIORITY) ||
        netlink_u32(attributes[FRA_TABLE], 0) != (*name ? TRANSIT_TABLE : RT_TABLE_MAIN))
        return;
    for (size_t at = 0; rules->count && at <= rules->count; at++) {
        if (strcmp(name_at(rules, at), name) == 0) {
            survey->present[at] = true;
            return;
        }
    }
    if (survey->stale_count < MOST_STALE)
        memcpy(survey->stale[survey->stale_count++], name, sizeof(name));
}

static uint8_t kernel_family(const struct transit_rules *rules)
{
    return rules->family == IP_V4 ? AF_INET : AF_INET6;
}

static int write_rule(struct nl_sock *socket, const struct transit_rules *rules, int type,
                      const char *name)
{
    struct fib_rule_hdr header = {.family = kernel_family(rules), .action = FR_ACT_TO_TBL};
    struct nl_msg *message =
        netlink_begin(type, type == RTM_NEWRULE ? NLM_F_CREATE : 0, &header, sizeof(header));

    if (!message)
        return -ENOMEM;
    nla_put_u8(message, FRA_PROTOCOL, rules->protocol);
    nla_put_u32(message, FRA_PRIORITY, *name ? DEFAULT_PRIORITY : SPECIFIC_PRIORITY);
    nla_put_u32(message, FRA_TABLE, *name ? TRANSIT_TABLE : RT_TABLE_MAIN);
    if (*name)
        nla_put_string(message, FRA_IIFNAME, name);
    else
        nla_put_u32(message, FRA_SUPPRESS_PREFIXLEN, 0);
    return netlink_ask(socket, message, NULL, NULL);
}

static int delete_stale(struct nl_sock *socket, struct survey *survey)
{
    int result;

    do {
        survey->stale_count = 0;
        result = netlink_request_dump(socket, RTM_GETRULE, kernel_family(survey->rules),
                                      sizeof(struct fib_rule_hdr));
        while (result == 0)
            result = netlink_read(socket, take_rule, survey);
        /* Backwards, since the others would take all traffic if the first rule went before them. */
        for (size_t i = survey->stale_count; result >= 0 && i--;)
            if (*survey->stale[i] || survey->stale_count < MOST_STALE)
                result = write_rule(socket, survey->rules, RTM_DELRULE, survey->stale[i]);
    } while (result >= 0 && survey->stale_count == MOST_STALE);
    return result < 0 ? result : 0;
}

int transit_rules_write(struct nl_sock *socket, const struct transit_rules *rules)
{
    struct survey survey = {.rules = rules, .present = calloc(rules->count + 1, sizeof(bool))};
    int result = survey.present ? delete_stale(socket, &survey) : -ENOMEM;

    for (size_t at = rules->count + 1; result == 0 && rules->count && at--;)
        if (!survey.present[at])
            result = write_rule(socket, rules, RTM_NEWRULE, name_at(rules, at));
    free(survey.present);
    return result;
}
