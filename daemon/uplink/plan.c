#include "uplink/plan.h"

#include "base/units.h"

#include <math.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

/* An uplink in use keeps its place until another is better by about the error of the estimate. */
static const double INCUMBENT_SHARE = 0.75;
/* Uplinks of one cost are equal within half a percent of loss, and stay so within twice that. */
static const double EQUAL_WITHIN = 5 * WEIGHT_HOP;
/* A little loss is better than an overload: up to 3% worse, an uplink that is no dearer keeps a
 * share while the load would fill so much of the better ones. */
static const double NEEDED_WITHIN = 300, CROWDED = 0.75, STILL_CROWDED = 0.6;
/* Shares are planned for at least this load, so that every equal uplink shows its width. */
static const double LEAST_LOAD = 0.75;
/* A share stays while it is within this many turns of what it should be. */
static const double SHARE_SLACK = 0.75;

static uint32_t class_weight(const struct line *line, uint64_t now_us)
{
    enum trouble trouble = line_trouble(line, now_us);

    /* One that passes small packets is better than nothing. */
    return (line->settings.backup ? WEIGHT_BACKUP : 0U) +
           (line->settings.drained ? WEIGHT_DRAINED : 0U) +
           (trouble == TROUBLE_LARGE_PACKETS ? WEIGHT_FAILED : 0U) +
           (trouble == TROUBLE_NO_ANSWER || trouble == TROUBLE_NO_ROUTE ? WEIGHT_FAILURE : 0U);
}

static uint32_t fixed_weight(const struct line *line, uint64_t now_us)
{
    return WEIGHT_HOP + line->settings.cost + class_weight(line, now_us);
}

uint32_t plan_weight(const struct line *line, uint64_t now_us)
{
    return fixed_weight(line, now_us) + (uint32_t)line_learned_weight(line);
}

unsigned plan_wanted(const struct line lines[UPLINK_MAX], uint64_t now_us)
{
    uint32_t least = UINT32_MAX;
    unsigned wanted = 0;

    for (uint32_t uplink = 0; uplink < UPLINK_MAX; uplink++) {
        uint32_t weight = fixed_weight(&lines[uplink], now_us);
        if (weight <= least)
            wanted = (weight < least ? 0 : wanted) | 1U << uplink;
        least = weight < least ? weight : least;
    }
    return wanted;
}

/* The split that gives the least mean delay: each uplink keeps spare room in proportion to the
 * root of its width. One that has never been full counts as the widest. */
static void split(const struct line lines[UPLINK_MAX], const uint8_t *equals, size_t count,
                  const uint8_t before[UPLINK_MAX], uint8_t shares[UPLINK_MAX], uint64_t now_us)
{
    double widths[UPLINK_MAX], widest = 1, total = 0, roots = 0, load = 0;
    int left = UPLINK_SHARES;
    size_t first = 0;

    for (size_t i = 0; i < count; i++)
        widest = fmax(widest, lines[equals[i]].width.peak_bits_per_s);
    for (size_t i = 0; i < count; i++) {
        double known = width_known(&lines[equals[i]].width, now_us);
        widths[i] = known > 0 ? known : widest;
        first = widths[i] > widths[first] ? i : first;
        total += widths[i];
        roots += sqrt(widths[i]);
        load += lines[equals[i]].width.bits_per_s;
    }
    load = clamp(load, LEAST_LOAD * total, total);
    for (size_t i = 0; i < count; i++) {
        double carried = widths[i] - (total - load) * sqrt(widths[i]) / roots;
        double turns = UPLINK_SHARES * carried / load;
        if (i == first)
            continue;
        turns = fabs(turns - before[equals[i]]) < SHARE_SLACK ? before[equals[i]] : round(turns);
        /* Each of those to come needs a turn too. */
        shares[equals[i]] = (uint8_t)clamp(turns, 1, left - (double)(count - i));
        left -= shares[equals[i]];
    }
    shares[equals[first]] = (uint8_t)left;
}

static double room_of(const struct line *line, uint64_t now_us)
{
    double known = width_known(&line->width, now_us);

    return known > 0 ? known : INFINITY;
}

static void share(struct plan *plan, const uint8_t before[UPLINK_MAX],
                  const struct line lines[UPLINK_MAX], uint64_t now_us)
{
    const struct line *best = &lines[plan->order[0]];
    uint8_t equals[UPLINK_MAX] = {plan->order[0]};
    size_t count = 1;
    double room = room_of(best, now_us), load = 0;

    for (size_t i = 0; i < plan->usable; i++)
        load += lines[plan->order[i]].width.bits_per_s;
    for (size_t i = 1; i < plan->usable; i++) {
        const struct line *line = &lines[plan->order[i]];
        double within = before[plan->order[i]] ? 2 * EQUAL_WITHIN : EQUAL_WITHIN;
        double worse = INCUMBENT_SHARE * line_learned_weight(line) - line_learned_weight(best);
        double crowded = before[plan->order[i]] ? STILL_CROWDED : CROWDED;
        bool equal = fixed_weight(line, now_us) == fixed_weight(best, now_us) && worse <= within;
        bool needed = fixed_weight(line, now_us) <= fixed_weight(best, now_us) &&
                      worse <= NEEDED_WITHIN && load > crowded * room;
        if (equal || needed) {
            equals[count++] = plan->order[i];
            room += room_of(line, now_us);
        }
    }
    memset(plan->shares, 0, sizeof(plan->shares));
    split(lines, equals, count, before, plan->shares, now_us);
}

static bool is_clearly_better(const struct line *line, const struct line *incumbent,
                              uint64_t now_us)
{
    double margin = (1 - INCUMBENT_SHARE) * line_learned_weight(incumbent) + WEIGHT_HOP / 2.0;
    uint32_t fixed = fixed_weight(line, now_us), other = fixed_weight(incumbent, now_us);
    double gain = (double)plan_weight(incumbent, now_us) - plan_weight(line, now_us);

    /* The operator's choice needs no margin to be restored. */
    return gain > (fixed < other ? 0 : margin);
}

bool plan_rank(struct plan *plan, const struct line lines[UPLINK_MAX], uint64_t now_us)
{
    uint8_t before[offsetof(struct plan, shunned)], shares[UPLINK_MAX], order[2 * UPLINK_MAX];
    size_t candidates = plan->count;
    unsigned placed = 0;

    memcpy(before, plan, sizeof(before));
    memcpy(shares, plan->shares, sizeof(shares));
    memcpy(order, plan->order, candidates);
    for (uint32_t uplink = 0; uplink < UPLINK_MAX; uplink++)
        order[candidates++] = (uint8_t)uplink;
    memset(plan, 0, sizeof(before));
    for (size_t i = 0; i < candidates; i++) {
        const struct line *line = &lines[order[i]];
        if (!line->settings.routed || placed >> order[i] & 1)
            continue;
        placed |= 1U << order[i];

        size_t at = plan->count++;
        for (; at > 0 && is_clearly_better(line, &lines[plan->order[at - 1]], now_us); at--)
            plan->order[at] = plan->order[at - 1];
        plan->order[at] = order[i];
        if (line_trouble(line, now_us) == TROUBLE_NONE)
            plan->usable++;
    }
    for (size_t i = 0; i < plan->count; i++)
        plan->reserve[plan->order[i]] = class_weight(&lines[plan->order[i]], now_us) >
                                        class_weight(&lines[plan->order[0]], now_us);
    if (plan->count)
        share(plan, shares, lines, now_us);
    return memcmp(before, plan, sizeof(before)) != 0;
}

/* By how much the best other uplink is worse. */
static uint32_t margin_of(const struct plan *plan, const struct line lines[UPLINK_MAX],
                          uint32_t uplink, uint64_t now_us)
{
    uint32_t own = plan_weight(&lines[uplink], now_us);

    for (size_t i = 0; i < plan->usable; i++) {
        uint32_t other = plan_weight(&lines[plan->order[i]], now_us);
        if (plan->order[i] != uplink)
            return other > own + WEIGHT_HOP ? other - own : WEIGHT_HOP;
    }
    return UINT32_MAX;
}

static int compare_shunned(const void *a, const void *b)
{
    const struct shunned *first = a, *second = b;

    if (first->uplink != second->uplink)
        return first->uplink - second->uplink;
    return ip_prefix_compare(&first->prefix, &second->prefix);
}

bool plan_shun(struct plan *plan, const struct line lines[UPLINK_MAX], const struct reach *reach,
               uint64_t now_us)
{
    struct shunned fresh[UPLINK_MAX_SHUNNED] = {0};
    size_t found = 0, kept = 0;

    for (const struct fault *fault = reach->faults; fault < reach->faults + reach->count; fault++) {
        fresh[found] = (struct shunned){.uplink = fault->uplink, .proven = fault->proven};
        found += reach_extent(reach, fault, margin_of(plan, lines, fault->uplink, now_us),
                              &fresh[found].prefix);
    }
    /* In this order a prefix comes right before those inside it. */
    qsort(fresh, found, sizeof(*fresh), compare_shunned);
    for (size_t i = 0; i < found; i++) {
        struct shunned *last = kept ? &fresh[kept - 1] : NULL;
        if (last && last->uplink == fresh[i].uplink &&
            ip_prefix_contains(&last->prefix, &fresh[i].prefix.address))
            last->proven |= fresh[i].proven && fresh[i].prefix.length == last->prefix.length;
        else
            fresh[kept++] = fresh[i];
    }

    bool changed =
        kept != plan->shunned_count || memcmp(fresh, plan->shunned, kept * sizeof(*fresh)) != 0;
    memcpy(plan->shunned, fresh, sizeof(fresh));
    plan->shunned_count = kept;
    return changed;
}

bool plan_is_usable(const struct plan *plan, uint32_t uplink)
{
    return memchr(plan->order, (int)uplink, plan->usable) != NULL;
}

const struct shunned *plan_shuns(const struct plan *plan, uint32_t uplink,
                                 const struct ip_address *address)
{
    for (size_t i = 0; i < plan->shunned_count; i++)
        if (plan->shunned[i].uplink == uplink &&
            ip_prefix_contains(&plan->shunned[i].prefix, address))
            return &plan->shunned[i];
    return NULL;
}

static bool holds(const struct prefix_set *set, const struct ip_address *address)
{
    for (size_t i = 0; i < set->count; i++)
        if (ip_prefix_contains(&set->items[i], address))
            return true;
    return !set->count;
}

static bool matches(const struct rule_match *match, const struct connection *connection)
{
    bool tcp = connection->protocol == IPPROTO_TCP, udp = connection->protocol == IPPROTO_UDP;
    bool port = !match->ports.count;

    for (size_t i = 0; i < match->ports.count && (tcp || udp); i++)
        port |= connection->port >= match->ports.ranges[i].first &&
                connection->port <= match->ports.ranges[i].last;
    return port && (match->protocol != RULE_TCP || tcp) && (match->protocol != RULE_UDP || udp) &&
           holds(&match->from, &connection->source) && holds(&match->to, &connection->destination);
}

const struct uplink_rule *plan_rule_for(const struct uplink_rule *rules, size_t count,
                                        const struct connection *connection)
{
    for (size_t i = 0; i < count; i++)
        if (matches(rules[i].match, connection))
            return &rules[i];
    return NULL;
}

uint32_t plan_choice(const struct plan *plan, const struct uplink_rule *rule,
                     const struct ip_address *address)
{
    for (size_t i = 0; rule && i < rule->order_count; i++)
        if (plan_is_usable(plan, rule->order[i]) && !plan_shuns(plan, rule->order[i], address))
            return rule->order[i];
    for (size_t i = 0; !(rule && rule->strict) && i < plan->usable; i++)
        if (!plan_shuns(plan, plan->order[i], address))
            return plan->order[i];
    return NONE;
}
