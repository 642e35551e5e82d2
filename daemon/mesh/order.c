#include "mesh/core.h"

#define NO_LABEL UINT64_MAX

/* A target starts high and keeps room between labels, so that most asks are granted near by. At
 * one repair a millisecond, the labels would last for a thousand years. */
static const uint64_t TARGET_LABEL = UINT64_C(1) << 62, STEP = 1 << 16, GAP = 1 << 8;
/* No honest router asks for less. */
static const uint64_t LEAST_BOUND = UINT64_C(1) << 32;
/* Routers that disagree for a moment would otherwise outbid each other as fast as packets fly. */
static const uint8_t PROMPT_REPEATS = 4;
static const uint64_t FIRST_RESEND_US = 15 * MILLISECOND, LAST_RESEND_US = 400 * MILLISECOND;

uint32_t order_add(struct order *order, uint64_t id)
{
    uint32_t slot = table_add(&order->targets, id);

    if (slot != NONE) {
        *target_at(order, slot) = (struct target){.id = id,
                                                  .label = NO_LABEL,
                                                  .next_label = NO_LABEL,
                                                  .asked = NONE,
                                                  .wanted = NONE,
                                                  .installed = NONE};
    }
    return slot;
}

static bool same_router(const struct mesh *mesh, uint32_t a, uint32_t b)
{
    return a != NONE && b != NONE && mesh->links[a]->router_id == mesh->links[b]->router_id;
}

static void stop_asking(struct mesh *mesh, uint32_t slot)
{
    struct target *target = target_at(&mesh->order, slot);

    if (target->asked == NONE)
        return;
    bitset_remove(&mesh->links[target->asked]->order.asking, slot);
    bitset_remove(&mesh->links[target->asked]->order.asks_unsent, slot);
    target->asked = NONE;
}

static void ask(struct mesh *mesh, uint32_t slot, uint64_t bound)
{
    struct target *target = target_at(&mesh->order, slot);
    struct link *link = mesh->links[target->wanted];

    if (target->asked != target->wanted) {
        stop_asking(mesh, slot);
        target->asked = target->wanted;
        target->repeats = 0;
        link->order.resend_gap_us = 0;
    } else if (bound >= target->bound) {
        return;
    }
    target->bound = bound;
    bitset_add(&link->order.asking, slot);
    if (target->repeats < PROMPT_REPEATS) {
        target->repeats++;
        bitset_add(&link->order.asks_unsent, slot);
        link->due_us = 0;
    }
}

static void set_hops(struct mesh *mesh, struct target *target, uint32_t wanted, uint32_t installed)
{
    mesh->order.waiting -= target->wanted != target->installed;
    mesh->order.waiting += wanted != installed;
    target->wanted = wanted;
    if (installed == target->installed)
        return;
    if (target->installed != NONE)
        mesh->links[target->installed]->order.installed--;
    if (installed != NONE) {
        mesh->links[installed]->order.installed++;
        output_expect_traffic(mesh, mesh->links[installed]);
    }
    target->installed = installed;
    mesh->order.installed = true;
}

/* Whether packets that come here now go on to a lower label, or have arrived. */
static bool may_grant(const struct target *target, uint64_t bound)
{
    return target->label < bound &&
           (target->here || (target->installed != NONE && target->next_label < target->label));
}

static void grant(struct link *link, uint32_t slot)
{
    bitset_add(&link->order.grants_unsent, slot);
    link->due_us = 0;
}

static void lower_label(struct target *target)
{
    if (!target->need || target->label < target->need)
        return;
    if (target->here)
        target->label = target->need - STEP;
    else if (target->installed != NONE && target->installed == target->wanted &&
             target->next_label < target->need - 1 && target->next_label < target->label)
        target->label = target->next_label + min_u64((target->need - target->next_label) / 2, STEP);
}

/* Does all that the target's state allows, and asks for what it lacks. */
static void advance(struct mesh *mesh, uint32_t slot)
{
    struct target *target = target_at(&mesh->order, slot);
    struct link *link;

    lower_label(target);
    if (target->need && may_grant(target, target->need)) {
        target->need = 0;
        for (uint32_t at = 0; (link = next_link(mesh, &at));) {
            if (bitset_remove(&link->order.owed, slot))
                grant(link, slot);
        }
    }
    bool settled = target->installed == target->wanted && target->next_label < target->label;
    if (target->wanted == NONE || (settled && !target->need))
        stop_asking(mesh, slot);
    else if (target->need && target->need <= target->label && target->need != NO_LABEL)
        ask(mesh, slot, target->need - GAP);
    else
        ask(mesh, slot, target->label);
}

void order_want(struct mesh *mesh, uint32_t slot, uint32_t link, bool here)
{
    struct target *target = target_at(&mesh->order, slot);

    if (target->wanted == link && target->here == here)
        return;
    target->here = here;
    if (here)
        target->label = min_u64(target->label, TARGET_LABEL);
    bool at_once = link == NONE || same_router(mesh, link, target->installed);
    set_hops(mesh, target, link, at_once ? link : target->installed);
    advance(mesh, slot);
}

void order_remove(struct mesh *mesh, uint32_t slot)
{
    struct link *link;

    order_want(mesh, slot, NONE, false);
    for (uint32_t at = 0; (link = next_link(mesh, &at));) {
        bitset_remove(&link->order.owed, slot);
        bitset_remove(&link->order.grants_unsent, slot);
    }
    table_remove(&mesh->order.targets, slot);
}

void order_clear_queue(struct order_queue *queue)
{
    bitset_clear(&queue->asking);
    bitset_clear(&queue->asks_unsent);
    bitset_clear(&queue->owed);
    bitset_clear(&queue->grants_unsent);
}

void order_drop_link(struct mesh *mesh, struct link *link)
{
    const struct link *parallel = routes_best_link(mesh, link->router_id);
    uint32_t spare = parallel ? parallel->number : NONE;

    for (uint32_t slot = 0; slot < mesh->order.targets.slots; slot++) {
        struct target *target = target_at(&mesh->order, slot);
        if (!target->id || (target->wanted != link->number && target->installed != link->number))
            continue;
        uint32_t wanted = target->wanted == link->number ? spare : target->wanted;
        uint32_t installed = target->installed == link->number ? spare : target->installed;
        set_hops(mesh, target, wanted, installed);
        advance(mesh, slot);
    }
    order_clear_queue(&link->order);
}

void order_doubt_link(struct mesh *mesh, struct link *link)
{
    for (uint32_t slot = 0; link->order.installed && slot < mesh->order.targets.slots; slot++) {
        struct target *target = target_at(&mesh->order, slot);
        if (target->id && target->installed == link->number) {
            target->next_label = NO_LABEL;
            advance(mesh, slot);
        }
    }
}

bool order_receive_ask(struct mesh *mesh, struct link *link, uint32_t slot, uint64_t bound)
{
    struct target *target = target_at(&mesh->order, slot);
    bool again = bitset_has(&link->order.owed, slot);

    if (bound < LEAST_BOUND)
        return false;
    if (may_grant(target, bound)) {
        grant(link, slot);
        return false;
    }
    target->need = target->need ? min_u64(target->need, bound) : bound;
    bitset_add(&link->order.owed, slot);
    advance(mesh, slot);
    return again;
}

void order_receive_grant(struct mesh *mesh, struct link *link, const struct wire_label *grant)
{
    uint32_t slot = table_find(&mesh->order.targets, grant->target);
    if (slot == NONE)
        return;

    struct target *target = target_at(&mesh->order, slot);
    if (grant->label >= target->label || grant->label > NO_LABEL - 2 * STEP)
        return;
    /* A router that has restarted must first get back under those that route through it. */
    if (target->label == NO_LABEL && target->need && grant->label >= target->need - 1)
        return;
    if (same_router(mesh, link->number, target->installed)) {
        target->next_label = min_u64(target->next_label, grant->label);
    } else if (same_router(mesh, link->number, target->wanted)) {
        set_hops(mesh, target, target->wanted, target->wanted);
        target->next_label = grant->label;
        target->label = min_u64(target->label, grant->label + STEP);
        target->repeats = 0;
    }
    advance(mesh, slot);
}

/* A grant speaks of routes that are in effect. */
static bool grants_ready(const struct mesh *mesh, const struct link *link)
{
    return link->order.grants_unsent.members &&
           !(mesh->host.behind && mesh->host.behind(mesh->host.context));
}

uint64_t order_due_us(struct mesh *mesh, struct link *link)
{
    struct order_queue *queue = &link->order;

    if (!link_routes(mesh, link))
        return NEVER;
    if (queue->asks_unsent.members || grants_ready(mesh, link))
        return 0;
    if (queue->grants_unsent.members)
        return mesh->now_us + MILLISECOND;
    if (!queue->asking.members)
        return NEVER;
    if (mesh->now_us < queue->resend_us)
        return queue->resend_us;

    for (uint32_t slot = 0; slot < mesh->order.targets.slots; slot++) {
        if (bitset_has(&queue->asking, slot))
            bitset_add(&queue->asks_unsent, slot);
    }
    /* Back off only as far as the ask probably arrived, and is being held. */
    double arrived = 1 - meter_round_trip_loss(&link->meter, belief_probe_loss(&link->belief));
    queue->resend_gap_us +=
        (uint64_t)(arrived * (double)(queue->resend_gap_us + FIRST_RESEND_US) / 2);
    queue->resend_gap_us = min_u64(queue->resend_gap_us, LAST_RESEND_US);
    return 0;
}

static bool write_list(struct mesh *mesh, struct bitset *unsent, enum wire_message type,
                       struct writer *packet)
{
    struct writer list = wire_begin(packet);

    for (uint32_t slot; (slot = bitset_first(unsent)) != NONE; bitset_remove(unsent, slot)) {
        const struct target *target = target_at(&mesh->order, slot);
        struct wire_label label = {target->id, type == WIRE_ASKS ? target->bound : target->label};
        if (!wire_put_label(&list, &label))
            break;
    }
    return wire_end(packet, type, &list);
}

void order_write(struct mesh *mesh, struct link *link, struct writer *packet)
{
    struct order_queue *queue = &link->order;

    if (grants_ready(mesh, link))
        write_list(mesh, &queue->grants_unsent, WIRE_GRANTS, packet);
    if (write_list(mesh, &queue->asks_unsent, WIRE_ASKS, packet)) {
        queue->resend_us = mesh->now_us + meter_round_trip_us(&link->meter) + FIRST_RESEND_US +
                           queue->resend_gap_us;
    }
}
