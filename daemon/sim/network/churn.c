#include "sim/network/churn.h"

#include "sim/network/node.h"
#include "sim/network/table.h"

static const uint64_t HANDSHAKE_US = 400 * MILLISECOND; /* on the slowest link here */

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

static void toggle(struct node *node, uint64_t service)
{
    struct hop *const *shorter = node->table + node->world->node_count;
    bool covered = shorter[WORLD_AGGREGATE] || shorter[WORLD_DEFAULT];

    /* If a prefix goes while the daemon is not running, nothing can keep a shorter one off it. */
    if (!covered || node->world->now_us > node->frozen_until_us)
        node->services[service] = !node->services[service];
    node_apply(node);
}

static void move_service(struct hop *hop)
{
    toggle(hop->from, below(hop, WORLD_SERVICES));
}

static void move_prefix(struct hop *hop)
{
    toggle(hop->from, below(hop, WORLD_SHARED));
}

static void drain(struct hop *hop)
{
    hop->from->settings.no_transit = !hop->from->settings.no_transit;
    node_apply(hop->from);
}

static void crash(struct hop *hop)
{
    node_start(hop->from);
}

static void reboot(struct hop *hop)
{
    table_wipe(hop->from);
    node_start(hop->from);
}

/* A router that has lost its identity cannot know which neighbours have yet to hear of it, so they
 * are given the means and the time. */
static void replace(struct hop *hop)
{
    struct node *node = hop->from;
    uint64_t heard_us = node->world->now_us;

    for (uint32_t i = 0; i < node->hop_count; i++) {
        mend(node->hops[i]);
        heard_us = max_u64(heard_us, node->hops[i]->to->frozen_until_us);
    }
    world_run(node->world, max_u64(heard_us, node->frozen_until_us) - node->world->now_us);
    node->options.router_id = 1 + (uint32_t)below(hop, UINT32_MAX);
    reboot(hop);
    world_run(node->world, HANDSHAKE_US);
}

static void restart(struct hop *hop)
{
    (below(hop, 2) ? replace : crash)(hop);
}

#define FAULT(name)                                                                                \
    {                                                                                              \
        name, #name                                                                                \
    }

/* Each kind of churn draws from a longer start of this list. */
static const struct {
    void (*strike)(struct hop *hop);
    const char *name;
} FAULTS[] = {
    FAULT(spoil),  FAULT(spoil),        FAULT(cut),     FAULT(mend),        FAULT(mend),
    FAULT(mend),   FAULT(mend),         FAULT(unplug),  FAULT(reprice),     FAULT(delay),
    FAULT(freeze), FAULT(move_service), FAULT(restart), FAULT(move_prefix), FAULT(move_prefix),
    FAULT(drain),  FAULT(crash),        FAULT(reboot),  FAULT(replace),
};

enum {
    FAULTS_BEFORE_RESTART = 12,
};

static void strike(struct world *world, size_t choices)
{
    struct hop *hop = &world->hops[clogb_random_below(&world->random, world->hop_count)];
    size_t fault = (size_t)below(hop, choices);

    if (world->on_fault)
        world->on_fault(hop, FAULTS[fault].name);
    FAULTS[fault].strike(hop);
}

void churn_strike(struct world *world, bool restarts)
{
    strike(world, FAULTS_BEFORE_RESTART + (size_t)restarts);
}

void churn_strike_widely(struct world *world)
{
    strike(world, sizeof(FAULTS) / sizeof(*FAULTS));
}

void churn_mend(struct world *world)
{
    for (uint32_t slot = 0; slot < world->hop_count; slot++)
        mend(&world->hops[slot]);
}
