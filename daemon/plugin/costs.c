#include "plugin/costs.h"

#include "base/units.h"

#include <stdio.h>
#include <string.h>
#include <sys/param.h>

enum {
    /* Below 0.3% of loss the operator's design stands, equal-cost paths included. */
    RAISE_WEIGHT = 30,
    RELEASE_WEIGHT = 15,
    /* The core distrusts a link that is new, or whose clogbd was away, but OSPF has been using
     * that link all along. */
    TRUSTED_PROBES = 32,
    WARMING_US = 5000000,
    /* Every change floods the area, so a weight must move by a quarter to cause one. */
    CHANGE_DIVISOR = 4,
    /* Costs keep three significant bits, so that few distinct ones are ever set. */
    ROUNDING_LIMIT = 8,
    /* At 18% of loss, the wait for one more step costs as much as a second's loop. */
    URGENT_WEIGHT = 2000,
    WEIGHT_PER_PERCENT = WEIGHT_PER_NAT / 100,
    /* A clogbd that stops drains its links and falls silent within this time, while OSPF and
     * forwarding go on. Only a drain that lasts longer is the operator's. */
    FAREWELL_US = 4000000,
};

static struct segment *segment_of(struct segments *segments, const char *interface)
{
    for (size_t i = 0; i < segments->count; i++)
        if (!strcmp(segments->list[i].demand.interface, interface))
            return &segments->list[i];
    if (segments->count == MESH_MAX_NEIGHBOURS)
        return NULL;
    struct segment *segment = &segments->list[segments->count++];
    memset(segment, 0, sizeof *segment);
    snprintf(segment->demand.interface, sizeof segment->demand.interface, "%s", interface);
    return segment;
}

void costs_add_link(struct segments *segments, const struct mesh_link *link)
{
    if (link->state != MESH_LINK_UP)
        return;
    struct segment *segment = segment_of(segments, link->interface_name);
    if (!segment)
        return;
    struct tally *tally = &segment->tally;
    bool trusted = segment->warm && link->probes_sent >= TRUSTED_PROBES;
    uint32_t weight = link->weight % WEIGHT_BACKUP;

    weight -= MIN(weight, WEIGHT_HOP); /* the operator's cost stands for the hop */
    if (!trusted)
        weight = link->cost;
    if (link->weight & WEIGHT_DRAINED) {
        tally->drained++;
    } else if (trusted && link->weight >= WEIGHT_FAILED) {
        tally->failed++;
    } else {
        tally->usable++;
        tally->backup += !!(link->weight & WEIGHT_BACKUP);
        tally->sum += weight;
        tally->worst = MAX(tally->worst, weight);
    }
}

static uint32_t damped(uint32_t old, uint32_t weight)
{
    if (weight < (old ? RELEASE_WEIGHT : RAISE_WEIGHT))
        return 0;
    return MAX(old, weight) - MIN(old, weight) > old / CHANGE_DIVISOR ? weight : old;
}

static uint32_t scaled(uint32_t weight, uint32_t scale)
{
    uint64_t cost = ((uint64_t)weight * scale + WEIGHT_PER_PERCENT / 2) / WEIGHT_PER_PERCENT;
    uint64_t unit = 1;

    while (cost / unit >= ROUNDING_LIMIT)
        unit *= 2;
    return (uint32_t)MIN((cost + unit / 2) / unit * unit, COST_BACKUP - 1);
}

static void ask(struct segment *segment, uint32_t extra, bool urgent)
{
    segment->demand.extra = extra;
    segment->demand.urgent = urgent;
}

static void judge_answering(struct segment *segment, const struct plugin_settings *settings,
                            uint64_t now_us)
{
    const struct tally *tally = &segment->tally;
    bool drained = !tally->usable && tally->drained;

    if (drained && !segment->drained)
        segment->drained_us = now_us;
    segment->drained = drained;
    segment->answered_us = now_us;
    if (!segment->first_us)
        segment->first_us = now_us;
    segment->warm = now_us - segment->first_us >= WARMING_US;

    if (tally->usable) {
        uint32_t weight = settings->worst ? tally->worst : (uint32_t)(tally->sum / tally->usable);
        uint32_t band = tally->backup == tally->usable ? COST_BACKUP : 0;

        segment->weight = damped(segment->weight, weight);
        ask(segment, band + scaled(segment->weight, settings->scale),
            segment->weight >= URGENT_WEIGHT);
    } else if (!drained) {
        ask(segment, COST_MAX, true);
    } else if (now_us - segment->drained_us >= FAREWELL_US) {
        ask(segment, COST_DRAINED, false);
    }
}

/* Returns false once the interface is left to OSPF alone. */
static bool judge(struct segment *segment, const struct plugin_settings *settings, uint64_t now_us)
{
    if (segment->tally.usable || segment->tally.drained || segment->tally.failed) {
        judge_answering(segment, settings, now_us);
        return true;
    }
    if (!segment->warm ||
        (segment->drained && segment->answered_us - segment->drained_us < FAREWELL_US))
        return false;
    ask(segment, COST_MAX, true);
    return now_us - segment->answered_us < settings->hold_s * SECOND;
}

bool costs_conclude(struct segments *segments, const struct plugin_settings *settings,
                    uint64_t now_us, struct demands *demands)
{
    size_t kept = 0, count = 0;
    bool changed = false;

    for (size_t i = 0; i < segments->count; i++) {
        struct segment segment = segments->list[i];
        if (!judge(&segment, settings, now_us))
            continue;
        segment.tally = (struct tally){0};
        segments->list[kept++] = segment;
        if (!segment.demand.extra)
            continue;
        struct demand *old = &demands->list[count++];
        changed |= old->extra != segment.demand.extra || old->urgent != segment.demand.urgent ||
                   strcmp(old->interface, segment.demand.interface) != 0;
        *old = segment.demand;
    }
    changed |= count != demands->count;
    segments->count = kept;
    demands->count = count;
    return changed;
}

/* OSPF routers recompute at different moments, BIRD up to a second apart, and packets circle
 * between one that has turned round and one that has not. Two routers turn at costs that differ
 * by the round trip between them, so a change smaller than that cannot loop. The round trip is
 * taken to be twice this link's own cost. Most traffic has moved after a few such steps, and the
 * rest of the way is one jump. */
uint32_t costs_step(uint32_t own, uint32_t extra, const struct demand *demand, uint32_t steps)
{
    uint32_t step = 2 * MAX(own, 1) - 1, top = steps * step;

    if (demand->extra >= extra)
        return demand->urgent || extra >= top ? demand->extra : MIN(demand->extra, extra + step);
    return MAX(demand->extra, extra > top ? top : extra - MIN(extra, step));
}
