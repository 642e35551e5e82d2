#include "linux/uplink/ruleset.h"

#include "linux/uplink/marks.h"
#include "uplink/plan.h"

#include <string.h>

enum {
    STICKY_HOSTS = 16384,
};

/* What the part for one family is written with. */
struct pen {
    const struct ruleset *ruleset;
    const struct plan *plan;
    FILE *out;
    int family;
    const char *ip;
    char unmarked[32];
};

static struct pen pen_for(const struct ruleset *ruleset, size_t index, FILE *out)
{
    struct pen pen = {ruleset,          ruleset->plans[index], out,
                      family_at(index), index ? "ip6" : "ip",  ""};

    snprintf(pen.unmarked, sizeof(pen.unmarked), "meta mark & %#x == 0", ruleset->mark_mask);
    return pen;
}

static uint32_t uplink_mark(const struct ruleset *ruleset, uint32_t slot)
{
    return mark_of(ruleset->mark_mask, MARK_FIRST_UPLINK + slot);
}

/* `kind` is "meta" or "ct". */
static void set_mark(const struct ruleset *ruleset, const char *kind, uint32_t mark, FILE *out)
{
    fprintf(out, "%s mark set %s mark & %#x | %#x", kind, kind, ~ruleset->mark_mask, mark);
}

static bool has_family(const struct prefix_set *set, int family)
{
    for (size_t i = 0; i < set->count; i++)
        if (set->items[i].address.family == family)
            return true;
    return false;
}

static void match_prefixes(const struct pen *pen, const char *field, const struct prefix_set *set)
{
    char text[IP_TEXT_SIZE];

    if (!set->count)
        return;
    fprintf(pen->out, "%s %s { ", pen->ip, field);
    for (size_t i = 0; i < set->count; i++)
        if (set->items[i].address.family == pen->family)
            fprintf(pen->out, "%s, ", ip_prefix_format(&set->items[i], text));
    fputs("} ", pen->out);
}

static bool applies(const struct rule_match *match, int family)
{
    return (!match->from.count || has_family(&match->from, family)) &&
           (!match->to.count || has_family(&match->to, family));
}

static void write_match(const struct pen *pen, const struct rule_match *match)
{
    static const char *const protocols[] = {"{ tcp, udp }", "tcp", "udp"};

    match_prefixes(pen, "saddr", &match->from);
    match_prefixes(pen, "daddr", &match->to);
    if (match->protocol != RULE_ANY || match->ports.count)
        fprintf(pen->out, "meta l4proto %s ", protocols[match->protocol]);
    for (size_t i = 0; i < match->ports.count; i++) {
        unsigned first = match->ports.ranges[i].first, last = match->ports.ranges[i].last;
        fprintf(pen->out, "%s%u", i ? ", " : "th dport { ", first);
        if (last > first)
            fprintf(pen->out, "-%u", last);
    }
    fputs(match->ports.count ? " } " : "", pen->out);
}

/* Marks the packet for the uplink, unless that shuns its destination. */
static void write_try(const struct pen *pen, uint32_t slot)
{
    char text[IP_TEXT_SIZE];
    bool any = false;

    fprintf(pen->out, "chain try%d_%u {\n", pen->family, slot);
    for (size_t i = 0; i < pen->plan->shunned_count; i++) {
        if (pen->plan->shunned[i].uplink != slot)
            continue;
        if (!any)
            fprintf(pen->out, "%s daddr { ", pen->ip);
        fprintf(pen->out, "%s, ", ip_prefix_format(&pen->plan->shunned[i].prefix, text));
        any = true;
    }
    fprintf(pen->out, "%sgoto via_%u\n}\n", any ? "} return\n" : "", slot);
}

static void try_in_order(const struct pen *pen, const uint8_t *order, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (plan_is_usable(pen->plan, order[i]))
            fprintf(pen->out, "%s jump try%d_%u\n", pen->unmarked, pen->family, order[i]);
}

/* Each turn goes to the uplink that is furthest behind its share, so none gets a burst. */
static void write_deal(const struct pen *pen)
{
    int owed[UPLINK_MAX] = {0};

    fprintf(pen->out, "numgen inc mod %d vmap { ", UPLINK_SHARES);
    for (int turn = 0; turn < UPLINK_SHARES; turn++) {
        uint32_t next = 0;
        for (uint32_t slot = 0; slot < UPLINK_MAX; slot++) {
            owed[slot] += pen->plan->shares[slot];
            next = owed[slot] > owed[next] ? slot : next;
        }
        owed[next] -= UPLINK_SHARES;
        fprintf(pen->out, "%d : jump try%d_%u, ", turn, pen->family, next);
    }
    fputs("}\n", pen->out);
}

static void write_best(const struct pen *pen)
{
    fprintf(pen->out, "chain best%d {\n", pen->family);
    if (pen->plan->shares[pen->plan->order[0]] < UPLINK_SHARES)
        write_deal(pen);
    try_in_order(pen, pen->plan->order, pen->plan->usable);
    fprintf(pen->out, "%s goto via_%u\n}\n", pen->unmarked, pen->plan->order[0]);
}

static bool names(const struct uplink_rule *rule, uint32_t slot)
{
    return memchr(rule->order, (int)slot, rule->order_count) != NULL;
}

static void write_order(const struct pen *pen, const struct uplink_rule *rule, size_t number)
{
    size_t last = 0;

    fprintf(pen->out, "chain order%d_%zu {\n", pen->family, number);
    try_in_order(pen, rule->order, rule->order_count);
    while (last < pen->plan->count && !names(rule, pen->plan->order[last]))
        last++;
    fprintf(pen->out, "%s ", pen->unmarked);
    if (!rule->strict)
        fprintf(pen->out, "goto best%d", pen->family);
    else if (last < pen->plan->count)
        fprintf(pen->out, "goto via_%u", pen->plan->order[last]);
    else
        set_mark(pen->ruleset, "meta", mark_of(pen->ruleset->mark_mask, MARK_REFUSED), pen->out);
    fputs("\n}\n", pen->out);
}

/* Sets are named after the rule, so that they outlast a reload that moves it. */
static const char *sticky_set(const struct pen *pen, const struct uplink_rule *rule, uint32_t slot,
                              char name[32])
{
    uint32_t hash = 0;

    for (const char *each = rule->name; *each; each++)
        hash = hash * 16777619 ^ (uint8_t)*each;
    snprintf(name, 32, "hosts%d_%08x_%u", pen->family, hash, slot);
    return name;
}

/* A host is in the set of the uplink that it has. A destination which that shuns goes by another,
 * and the host stays. */
static void write_sticky(const struct pen *pen, const struct uplink_rule *rule, size_t number)
{
    const struct plan *plan = pen->plan;
    const char *ip = pen->ip;
    char set[32];

    for (size_t i = 0; i < plan->count; i++)
        fprintf(pen->out, "set %s { type ipv%d_addr; flags dynamic, timeout; size %d; }\n",
                sticky_set(pen, rule, plan->order[i], set), pen->family, STICKY_HOSTS);
    fprintf(pen->out, "chain sticky%d_%zu {\n", pen->family, number);
    for (size_t i = 0; i < plan->count; i++) {
        uint32_t slot = plan->order[i];
        sticky_set(pen, rule, slot, set);
        if (i < plan->usable && (names(rule, slot) || (!rule->strict && !plan->reserve[slot])))
            fprintf(pen->out,
                    "%s saddr @%s update @%s { %s saddr timeout %us } jump try%d_%u\n"
                    "%s saddr @%s goto order%d_%zu\n",
                    ip, set, set, ip, rule->sticky_s, pen->family, slot, ip, set, pen->family,
                    number);
    }
    for (size_t i = 0; i < plan->count; i++)
        fprintf(pen->out, "delete @%s { %s saddr }\n", sticky_set(pen, rule, plan->order[i], set),
                ip);
    fprintf(pen->out, "jump order%d_%zu\n", pen->family, number);
    for (size_t i = 0; i < plan->count; i++)
        fprintf(pen->out, "meta mark & %#x == %#x update @%s { %s saddr timeout %us }\n",
                pen->ruleset->mark_mask, uplink_mark(pen->ruleset, plan->order[i]),
                sticky_set(pen, rule, plan->order[i], set), ip, rule->sticky_s);
    fputs("}\n", pen->out);
}

static void write_choice(const struct pen *pen)
{
    const struct ruleset *ruleset = pen->ruleset;

    for (size_t i = 0; i < pen->plan->count; i++)
        write_try(pen, pen->plan->order[i]);
    write_best(pen);
    for (size_t i = 0; i < ruleset->rule_count; i++) {
        if (!applies(ruleset->rules[i].match, pen->family))
            continue;
        write_order(pen, &ruleset->rules[i], i);
        if (ruleset->rules[i].sticky_s)
            write_sticky(pen, &ruleset->rules[i], i);
    }
    fprintf(pen->out, "chain choose%d {\n%s daddr %s return\n", pen->family, pen->ip,
            pen->family == IP_V4 ? "224.0.0.0/3" : "fe00::/7");
    for (size_t i = 0; i <= ruleset->rule_count; i++) {
        if (i == ruleset->tie_count && pen->family == IP_V6 && !ruleset->translate_ipv6)
            fputs("ip6 saddr != fc00::/7 return\n", pen->out);
        if (i == ruleset->rule_count || !applies(ruleset->rules[i].match, pen->family))
            continue;
        write_match(pen, ruleset->rules[i].match);
        fprintf(pen->out, "goto %s%d_%zu\n", ruleset->rules[i].sticky_s ? "sticky" : "order",
                pen->family, i);
    }
    fprintf(pen->out, "goto best%d\n}\n", pen->family);
}

/* A rule for each uplink. `field` is "iif" or "oif"; a NULL `chain` is the uplink's own. */
static void for_uplinks(const struct ruleset *ruleset, const char *field, const char *chain,
                        FILE *out)
{
    for (uint32_t slot = 0; slot < UPLINK_MAX; slot++) {
        if (ruleset->interfaces[slot] && chain)
            fprintf(out, "%s %u goto %s\n", field, ruleset->interfaces[slot], chain);
        else if (ruleset->interfaces[slot])
            fprintf(out, "%s %u goto on_%u\n", field, ruleset->interfaces[slot], slot);
    }
}

/* When an uplink loses its route, its packets fall through to another until the daemon has made a
 * new plan. Those of a strict rule must not leave. */
static void write_strays(const struct ruleset *ruleset, FILE *out)
{
    fputs("chain strays {\n", out);
    for (size_t i = 0; i < IP_FAMILIES * ruleset->rule_count; i++) {
        const struct uplink_rule *rule = &ruleset->rules[i / IP_FAMILIES];
        const struct pen pen = pen_for(ruleset, i % IP_FAMILIES, out);
        if (!rule->strict || !applies(rule->match, pen.family))
            continue;
        write_match(&pen, rule->match);
        for (size_t at = 0; at < rule->order_count; at++)
            if (ruleset->interfaces[rule->order[at]])
                fprintf(out, "oif != %u ", ruleset->interfaces[rule->order[at]]);
        fputs("drop\n", out);
    }
    fputs("}\n", out);
}

/* The chains for a packet that is to take the uplink, and for one that is on it. */
static void write_uplink(const struct ruleset *ruleset, uint32_t slot, FILE *out)
{
    uint32_t mask = ruleset->mark_mask;

    fprintf(out, "chain via_%u {\n", slot);
    set_mark(ruleset, "meta", uplink_mark(ruleset, slot), out);
    fprintf(out, "\n}\nchain on_%u {\n", slot);
    for (uint32_t other = 0; other < UPLINK_MAX; other++)
        if (other != slot && ruleset->interfaces[other])
            fprintf(out, "meta mark & %#x == %#x jump strays\n", mask, uplink_mark(ruleset, other));
    fprintf(out, "ct mark & %#x == 0 meta mark & %#x != %#x ", mask, mask,
            mark_of(mask, MARK_PROBE));
    set_mark(ruleset, "ct", uplink_mark(ruleset, slot), out);
    fputs("\n}\n", out);
}

static void write_hooks(const struct ruleset *ruleset, FILE *out)
{
    uint32_t mask = ruleset->mark_mask;

    /* A packet that has a mark already is ours, or the operator's to steer. */
    fprintf(out, "chain stay {\nmeta mark & %#x != 0 accept\n", mask);
    for (uint32_t slot = 0; slot < UPLINK_MAX; slot++) {
        if (!ruleset->interfaces[slot])
            continue;
        fprintf(out, "ct mark & %#x == %#x ", mask, uplink_mark(ruleset, slot));
        set_mark(ruleset, "meta", uplink_mark(ruleset, slot), out);
        fputs(" accept\n", out);
    }
    fprintf(out, "ct mark & %#x == %#x ct direction original reject with tcp reset\n}\n", mask,
            mark_of(mask, MARK_ENDED));
    fputs("chain choose {\n", out);
    for (size_t i = 0; i < IP_FAMILIES; i++)
        if (ruleset->plans[i])
            fprintf(out, "ct state new meta nfproto ipv%d goto choose%d\n", family_at(i),
                    family_at(i));

    fputs("}\nchain prerouting {\ntype filter hook prerouting priority mangle + 1\n", out);
    for_uplinks(ruleset, "iif", NULL, out);
    fputs("jump stay\niif != lo goto choose\n}\n"
          "chain output {\ntype route hook output priority mangle + 1\njump stay\n",
          out);
    for_uplinks(ruleset, "oif", "choose", out);

    /* A tunnel's outer packet would inherit the mark of the one inside. */
    fputs("}\nchain postrouting {\ntype filter hook postrouting priority mangle + 1\n", out);
    for_uplinks(ruleset, "oif", NULL, out);
    fprintf(
        out,
        "meta mark set meta mark & %#x\n}\n"
        "chain nudges {\ntype filter hook output priority raw\nmeta mark & %#x == %#x notrack\n}\n",
        ~mask, mask, mark_of(mask, MARK_NUDGE));
}

/* The site's own translation comes first, but it may cover only the hosts behind the router. */
static void write_own(const struct pen *pen)
{
    const struct ruleset *ruleset = pen->ruleset;

    if (!has_family(&ruleset->own, pen->family))
        return;
    fprintf(pen->out, "chain own%d {\ntype nat hook postrouting priority srcnat + 10\n",
            pen->family);
    for (uint32_t slot = 0; slot < UPLINK_MAX; slot++) {
        uint32_t interface = ruleset->interfaces[slot];
        if (!interface || interface == ruleset->own_interfaces[pen->family == IP_V6])
            continue;
        match_prefixes(pen, "saddr", &ruleset->own);
        fprintf(pen->out, "oif %u masquerade\n", interface);
    }
    fputs("}\n", pen->out);
}

void ruleset_write(const struct ruleset *ruleset, FILE *out)
{
    fputs("add table inet " RULESET_TABLE "\nflush table inet " RULESET_TABLE
          "\ntable inet " RULESET_TABLE " {\n",
          out);
    write_strays(ruleset, out);
    for (uint32_t slot = 0; slot < UPLINK_MAX; slot++)
        if (ruleset->interfaces[slot])
            write_uplink(ruleset, slot, out);
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        const struct pen pen = pen_for(ruleset, i, out);
        if (!pen.plan)
            continue;
        write_choice(&pen);
        write_own(&pen);
    }
    write_hooks(ruleset, out);
    fputs("}\n", out);
}
