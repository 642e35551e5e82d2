#include "sim/network/churn.h"

#include "sim/network/node.h"
#include "sim/network/table.h"

static uint64_t below(const struct hop *hop, uint64_t bound)
{
    return clogb_random_below(&hop->from->world->random, bound);
}

static void spoil(struct hop *hop)
{
    hop->is.delivery = (double)below(hop, 100) / 100;
}

static void cut(struct hop *hop)
{
    hop->is.delivery = hop->back->is.delivery = 0;
}

static void mend(struct hop *hop)
{
    hop->is.delivery = hop->back->is.delivery = 1;
    if (!hop->interface.index) {
        node_plug(hop);
        node_plug(hop->back);
    }
}

static void unplug(struct hop *hop)
{
    if (hop->interface.index) {
        node_unplug(hop);
        node_unplug(hop->back);
    }
}

static void reprice(struct hop *hop)
{
    hop->interface.cost = (uint32_t)below(hop, 200);
    hop->interface.drained = below(hop, 4) == 0;
    node_apply(hop->from);
}

static void delay(struct hop *hop)
{
    hop->is.delay_us = 1 + below(hop, 60 * MILLISECOND);
    hop->is.jitter_us = below(hop, 20 * MILLISECOND);
}

static void freeze(struct hop *hop)
{
    node_freeze(hop->from, below(hop, 2 * SECOND));
}

static void move_service(struct hop *hop)
{
    bool *service = &hop->from->services[below(hop, WORLD_SERVICES)];

    *service = !*service;
    node_apply(hop->from);
}

static void restart(struct hop *hop)
{
    struct node *node = hop->from;

    if (below(hop, 2)) {
        node->options.router_id = 1 + (uint32_t)below(hop, UINT32_MAX);
        table_wipe(node);
    }
    node_start(node);
}

void churn_strike(struct world *world, bool restarts)
{
    static void (*const FAULTS[])(struct hop *) = {
        spoil,  spoil,   cut,   mend,   mend,         mend,    mend,
        unplug, reprice, delay, freeze, move_service, restart,
    };
    struct hop *hop = &world->hops[clogb_random_below(&world->random, world->hop_count)];

    FAULTS[below(hop, sizeof(FAULTS) / sizeof(*FAULTS) - !restarts)](hop);
}

void churn_mend(struct world *world)
{
    for (uint32_t slot = 0; slot < world->hop_count; slot++)
        mend(&world->hops[slot]);
}
