#include "paths/order.h"

#include "base/units.h"

#define NO_LABEL UINT64_MAX

/* A target starts high and keeps room between labels, so that most asks are granted near by. At
 * one repair a millisecond, the labels would last for a thousand years. */
static const uint64_t TARGET_LABEL = UINT64_C(1) << 62, STEP = 1 << 16, GAP = 1 << 8;
/* No honest router asks for less. */
static const uint64_t LEAST_BOUND = UINT64_C(1) << 32;
/* One ask or grant lowers a label by no more than this, so that it takes many thousands of wrong
 * ones to use the labels up. A neighbour that really needs more asks again. */
static const uint64_t LONGEST_FALL = UINT64_C(1) << 48;
/* So that the floor moves once in some hundred repairs. */
static const uint64_t FLOOR_MARGIN = 1 << 24;
/* Routers that disagree for a moment would otherwise outbid each other as fast as packets fly. */
static const uint8_t PROMPT_REPEATS = 4;
static const uint64_t FIRST_RESEND_US = 15 * MILLISECOND, LAST_RESEND_US = 400 * MILLISECOND;

void order_init(struct order *order, const struct peers *peers, uint64_t floor)
{
    *order = (struct order){.peers = peers,
                            .targets.item_size = sizeof(struct target),
                            .splits.item_size = sizeof(struct split),
                            .share_cause = ""};
    order->floor = order->first_label =
        floor > LEAST_BOUND && floor < TARGET_LABEL ? floor : NO_LABEL;
}

void order_forget_floor(struct order *order)
{
    order->first_label = NO_LABEL;
}

uint32_t order_add(struct order *order, uint64_t id)
{
    uint32_t slot = table_add(&order->targets, id);

    if (slot != NONE) {
        *target_at(order, slot) = (struct target){.id = id,
                                                  .label = order->first_label,
                                                  .next_label = NO_LABEL,
                                                  .asked = NONE,
                                                  .wanted = NONE,
                                                  .installed = NONE,
                                                  .spare = NONE};
    }
    return slot;
}

static bool same_router(const struct order *order, uint32_t a, uint32_t b)
{
    return a != NONE && b != NONE &&
           order->peers->all[a]->router_id == order->peers->all[b]->router_id;
}

struct split *order_split(const struct order *order, uint32_t slot)
{
    uint32_t at =
        order->splits.members ? table_find(&order->splits, target_at(order, slot)->id) : NONE;

    return at == NONE ? NULL : (struct split *)order->splits.items + at;
}

bool order_add_split(struct order *order, uint32_t slot)
{
    if (table_add(&order->splits, target_at(order, slot)->id) == NONE)
        return false;
    order_split(order, slot)->next.link = NONE;
    return true;
}

void order_remove_split(struct order *order, uint32_t slot)
{
    const struct split *split = order_split(order, slot);

    if (!split)
        return;
    order->changed |= split->count > 0;
    table_remove(&order->splits, table_find(&order->splits, split->id));
}

void order_end_splits(struct order *order)
{
    for (uint32_t slot = 0; order->splits.members && slot < order->targets.slots; slot++) {
        order->share_cause = "load is no longer shared";
        if (target_at(order, slot)->id)
            order_remove_split(order, slot);
    }
}

/* The link, with the lowest label that its router is known to have granted. */
static struct split_hop granted_hop(const struct order *order, uint32_t slot, uint32_t link)
{
    const struct target *target = target_at(order, slot);
    struct split *split = order_split(order, slot);
    const struct split_hop *known =
        link == split->next.link ? &split->next : split_hop(split, link);
    struct split_hop hop = {.link = link, .label = known ? known->label : NO_LABEL};

    if (same_router(order, link, target->installed))
        hop.label = target->next_label;
    return hop;
}

bool order_may_share(const struct order *order, uint32_t slot, uint32_t link)
{
    const struct target *target = target_at(order, slot);

    return target->installed != NONE && target->next_label < target->label &&
           granted_hop(order, slot, link).label < target->label;
}

void order_ask_to_share(struct order *order, uint32_t slot, uint32_t link)
{
    struct peer *peer = order->peers->all[link];

    order_split(order, slot)->next = (struct split_hop){.link = link, .label = NO_LABEL};
    peer->woken |= bitset_add(&peer->order.asks_unsent, slot);
}

static void restamp(struct order *order, struct split *split)
{
    order->stamps += order->stamps == UINT32_MAX ? 2 : 1;
    split->stamp = order->stamps;
    order->changed = true;
}

bool order_share(struct order *order, uint32_t slot, uint32_t from, uint32_t to, uint32_t amount)
{
    struct split *split = order_split(order, slot);

    if (!order_may_share(order, slot, to) ||
        !split_move(split, granted_hop(order, slot, target_at(order, slot)->installed), from,
                    granted_hop(order, slot, to), amount))
        return false;
    if (to == split->next.link)
        split->next.link = NONE;
    order->peers->all[to]->gained = true;
    restamp(order, split);
    return true;
}

void order_unshare(struct order *order, uint32_t slot, uint32_t link)
{
    uint32_t installed = target_at(order, slot)->installed;
    struct split *split = order_split(order, slot);

    if (link == installed || !order_share(order, slot, link, installed, MESH_WHOLE)) {
        split->count = 0;
        restamp(order, split);
    }
}

/* Takes out every hop whose label is not below ours. */
static void keep_split_in_order(struct order *order, uint32_t slot)
{
    const struct target *target = target_at(order, slot);
    struct split *split = order_split(order, slot);

    for (uint32_t i = 0; split && i < split->count; i++) {
        const struct split_hop *hop = &split->hops[i];
        if (hop->label < target->label && target->installed != NONE &&
            (split->count > 1 || hop->link != target->installed))
            continue;
        order->share_cause = "the paths changed";
        order_unshare(order, slot, hop->link);
        i = NONE; /* the others have moved up, so begin again */
    }
}

/* Notes the router's label in the split: a lower one, or NO_LABEL if its grant is void. */
static void relabel_split(struct order *order, uint32_t slot, uint32_t link, uint64_t label)
{
    struct split *split = order_split(order, slot);

    for (uint32_t i = 0; split && i <= split->count; i++) {
        struct split_hop *hop = i < split->count ? &split->hops[i] : &split->next;
        if (!same_router(order, hop->link, link))
            continue;
        hop->label = label == NO_LABEL ? label : min_u64(hop->label, label);
        order->granted |= hop == &split->next;
    }
}

/* The highest label that ours should stay above, so far as that leaves it below `bound`. */
static uint64_t highest_next(const struct order *order, uint32_t slot, uint64_t bound)
{
    const struct split *split = order_split(order, slot);
    uint64_t top = split ? split_top(split) : 0;

    return max_u64(target_at(order, slot)->next_label, top < bound ? top : 0);
}

static void stop_asking(struct order *order, uint32_t slot)
{
    struct target *target = target_at(order, slot);

    if (target->asked == NONE)
        return;
    bitset_remove(&order->peers->all[target->asked]->order.asking, slot);
    bitset_remove(&order->peers->all[target->asked]->order.asks_unsent, slot);
    target->asked = NONE;
}

static void ask(struct order *order, uint32_t slot, uint64_t bound)
{
    struct target *target = target_at(order, slot);
    struct peer *peer = order->peers->all[target->wanted];

    if (target->asked != target->wanted) {
        stop_asking(order, slot);
        target->asked = target->wanted;
        target->repeats = 0;
        peer->order.resend_gap_us = 0;
    } else if (bound >= target->bound) {
        return;
    }
    target->bound = bound;
    bitset_add(&peer->order.asking, slot);
    if (target->repeats < PROMPT_REPEATS) {
        target->repeats++;
        bitset_add(&peer->order.asks_unsent, slot);
        peer->woken = true;
    }
}

static void note_move(struct order *order, const struct target *target)
{
    order->changed |= !bitset_add(&order->moved, (uint32_t)(target - target_at(order, 0)));
}

static void set_hops(struct order *order, struct target *target, uint32_t wanted,
                     uint32_t installed)
{
    order->waiting -= target->wanted != target->installed;
    order->waiting += wanted != installed;
    target->wanted = wanted;
    if (installed == target->installed)
        return;
    if (target->installed != NONE)
        order->peers->all[target->installed]->order.installed--;
    if (installed != NONE) {
        order->peers->all[installed]->order.installed++;
        order->peers->all[installed]->gained = true;
    }
    target->installed = installed;
    order->granted |= order->splits.members > 0;
    note_move(order, target);
}

/* Whether packets that come here now go on to a lower label, or have arrived. */
static bool may_grant(const struct target *target, uint64_t bound)
{
    return target->label < bound &&
           (target->here || (target->installed != NONE && target->next_label < target->label));
}

static void set_recalled(struct order *order, uint32_t slot, bool recalled)
{
    struct peer *peer;

    target_at(order, slot)->recalled = recalled;
    for (uint32_t at = 0; (peer = next_peer(order->peers, &at));) {
        bitset_remove(&peer->order.recalls_sent, slot);
        bitset_remove(recalled ? &peer->order.grants_unsent : &peer->order.recalling, slot);
        if (recalled && peer->is.routes)
            peer->woken |= bitset_add(&peer->order.recalling, slot);
    }
}

static void grant(struct order *order, struct peer *peer, uint32_t slot)
{
    struct target *target = target_at(order, slot);

    if (target->recalled)
        set_recalled(order, slot, false);
    if (!target->promised)
        note_move(order, target);
    target->promised = true;
    bitset_add(&peer->order.grants_unsent, slot);
    peer->woken = true;
}

/* That value, or the nearest to which the label may fall in one go. */
static uint64_t within_reach(const struct target *target, uint64_t label)
{
    uint64_t from = min_u64(target->label, TARGET_LABEL);

    return max_u64(label, from - min_u64(from, LONGEST_FALL));
}

static void lower_label(struct order *order, uint32_t slot)
{
    struct target *target = target_at(order, slot);

    if (!target->need || target->label < target->need)
        return;
    uint64_t above = min_u64(within_reach(target, highest_next(order, slot, target->need - 1)),
                             target->need - 2);
    if (target->here)
        target->label = target->need - STEP;
    else if (target->installed != NONE && target->installed == target->wanted &&
             target->next_label < target->need - 1 && target->next_label < target->label)
        target->label = above + min_u64((target->need - above) / 2, STEP);
}

/* Does all that the target's state allows, and asks for what it lacks. */
static void advance(struct order *order, uint32_t slot)
{
    struct target *target = target_at(order, slot);
    struct peer *peer;

    lower_label(order, slot);
    keep_split_in_order(order, slot);
    if (target->label < order->floor)
        order->floor = target->label - FLOOR_MARGIN;
    if (target->need && may_grant(target, target->need)) {
        target->need = 0;
        for (uint32_t at = 0; (peer = next_peer(order->peers, &at));) {
            if (bitset_remove(&peer->order.owed, slot))
                grant(order, peer, slot);
        }
    }
    if (target->promised && !target->recalled && target->wanted == NONE && !target->here)
        set_recalled(order, slot, true);
    bool settled = target->installed == target->wanted && target->next_label < target->label;
    if (target->wanted == NONE || (settled && !target->need))
        stop_asking(order, slot);
    else if (target->need && target->need <= target->label && target->need != NO_LABEL)
        ask(order, slot, target->need - GAP);
    else
        ask(order, slot, target->label);
}

/* A busy target's connections stay on its old hop, until steer.h has seen that they gain by moving.
 */
static void linger(struct order *order, uint32_t slot)
{
    uint32_t installed = target_at(order, slot)->installed;
    struct split *split = order_split(order, slot);

    if (!split || split->count || !order_may_share(order, slot, installed))
        return;
    split->hops[0] = granted_hop(order, slot, installed);
    split->hops[0].share = MESH_WHOLE;
    split->count = 1;
    split->lingers = true;
    order->share_cause = "its connections gain nothing by moving";
    restamp(order, split);
}

/* Prefixes could not follow to a neighbour that has yet to confirm them. */
static bool may_move(const struct order *order, const struct target *target, const struct peer *to)
{
    return !to->flood.initial.members || target->installed == NONE ||
           !order->peers->all[target->installed]->is.up;
}

/* To the wanted hop, which that run of it has granted that label. The old one becomes the spare. */
static void move(struct order *order, uint32_t slot, uint64_t label, uint64_t boot)
{
    struct target *target = target_at(order, slot);

    linger(order, slot);
    target->spare = target->installed;
    target->spare_label = target->next_label;
    set_hops(order, target, target->wanted, target->wanted);
    target->next_label = label;
    target->next_boot = boot;
    target->label = min_u64(target->label,
                            within_reach(target, highest_next(order, slot, target->label)) + STEP);
    target->repeats = 0;
}

static bool has_spare(const struct order *order, const struct target *target, uint32_t link)
{
    return same_router(order, link, target->spare) && target->spare_label < target->label;
}

static void void_spare(const struct order *order, struct target *target, const struct peer *peer)
{
    if (same_router(order, peer->number, target->spare))
        target->spare = NONE;
}

bool order_ask_for_spare(struct order *order, uint32_t slot, uint32_t link)
{
    const struct target *target = target_at(order, slot);
    struct peer *peer = order->peers->all[link];

    if (target->asked != NONE || has_spare(order, target, link))
        return false;
    bitset_add(&peer->order.asks_unsent, slot);
    return peer->woken = true;
}

void order_want(struct order *order, uint32_t slot, uint32_t peer, bool here)
{
    struct target *target = target_at(order, slot);

    if (target->wanted == peer && target->here == here)
        return;
    target->here = here;
    if (here)
        target->label = min_u64(target->label, TARGET_LABEL);
    bool at_once = peer == NONE || same_router(order, peer, target->installed);
    set_hops(order, target, peer, at_once ? peer : target->installed);
    if (!at_once && target->installed != NONE && has_spare(order, target, peer) &&
        may_move(order, target, order->peers->all[peer]))
        move(order, slot, target->spare_label, order->peers->all[peer]->is.boot);
    advance(order, slot);
}

void order_remove(struct order *order, uint32_t slot)
{
    struct peer *peer;

    order_want(order, slot, NONE, false);
    for (uint32_t at = 0; (peer = next_peer(order->peers, &at));) {
        bitset_remove(&peer->order.owed, slot);
        bitset_remove(&peer->order.grants_unsent, slot);
        bitset_remove(&peer->order.asks_unsent, slot);
    }
    set_recalled(order, slot, false);
    order_remove_split(order, slot);
    table_remove(&order->targets, slot);
}

void order_clear_queue(struct order_queue *queue)
{
    bitset_clear(&queue->asking);
    bitset_clear(&queue->asks_unsent);
    bitset_clear(&queue->owed);
    bitset_clear(&queue->grants_unsent);
    bitset_clear(&queue->recalling);
    bitset_clear(&queue->recalls_sent);
}

void order_drop_peer(struct order *order, struct peer *peer)
{
    const struct peer *parallel = peers_best(order->peers, peer->router_id);
    uint32_t spare = parallel ? parallel->number : NONE;

    for (uint32_t slot = 0; slot < order->targets.slots; slot++) {
        struct target *target = target_at(order, slot);
        struct split *split = target->id ? order_split(order, slot) : NULL;
        if (target->id)
            void_spare(order, target, peer);
        if (split && split->next.link == peer->number)
            split->next.link = NONE;
        if (split && split_hop(split, peer->number))
            split_hop(split, peer->number)->label = NO_LABEL;
        else if (!target->id ||
                 (target->wanted != peer->number && target->installed != peer->number))
            continue;
        uint32_t wanted = target->wanted == peer->number ? spare : target->wanted;
        uint32_t installed = target->installed == peer->number ? spare : target->installed;
        set_hops(order, target, wanted, installed);
        advance(order, slot);
    }
    order_clear_queue(&peer->order);
}

void order_doubt_peer(struct order *order, struct peer *peer, bool replaced)
{
    for (uint32_t slot = 0; slot < order->targets.slots; slot++) {
        struct target *target = target_at(order, slot);
        if (!target->id)
            continue;
        void_spare(order, target, peer);
        relabel_split(order, slot, peer->number, NO_LABEL);
        keep_split_in_order(order, slot);
        if (!same_router(order, target->installed, peer->number) ||
            (!replaced && target->next_boot == peer->is.boot))
            continue;
        target->next_label = NO_LABEL;
        if (replaced || peer->is.blank)
            set_hops(order, target, target->wanted, NONE);
        advance(order, slot);
    }
}

bool order_receive_ask(struct order *order, struct peer *peer, uint32_t slot, uint64_t bound)
{
    struct target *target = target_at(order, slot);
    bool again = bitset_has(&peer->order.owed, slot);

    if (bound < LEAST_BOUND)
        return false;
    bound = within_reach(target, bound);
    if (may_grant(target, bound)) {
        grant(order, peer, slot);
        return false;
    }
    target->need = target->need ? min_u64(target->need, bound) : bound;
    bitset_add(&peer->order.owed, slot);
    advance(order, slot);
    return again;
}

void order_receive_grant(struct order *order, struct peer *peer, const struct wire_label *grant,
                         uint32_t mark)
{
    uint32_t slot = table_find(&order->targets, grant->target);
    if (slot == NONE)
        return;

    struct target *target = target_at(order, slot);
    if (grant->label == NO_LABEL) {
        peer->order.heard_recall_mark = mark;
        peer->order.heard_recall = true;
        void_spare(order, target, peer);
        relabel_split(order, slot, peer->number, NO_LABEL);
        if (same_router(order, peer->number, target->installed))
            set_hops(order, target, target->wanted, NONE);
        advance(order, slot);
        return;
    }
    /* A recall may have overtaken it. */
    if (peer->order.heard_recall && peer->order.heard_recall_mark - mark - 1 < WIRE_SEEN_BITS)
        return;
    if (grant->label >= target->label || grant->label > NO_LABEL - 2 * STEP)
        return;
    /* With no floor, a router that has restarted must first get back under those that say that
     * they route through it. */
    if (target->label == NO_LABEL && target->need && grant->label >= target->need - 1)
        return;
    relabel_split(order, slot, peer->number, grant->label);
    if (same_router(order, peer->number, target->installed)) {
        if (target->next_label >= target->label)
            note_move(order, target);
        target->next_label = min_u64(target->next_label, grant->label);
        target->next_boot = peer->is.boot;
    } else if (same_router(order, peer->number, target->wanted) && may_move(order, target, peer)) {
        move(order, slot, grant->label, peer->is.boot);
    } else if (target->installed != NONE) {
        target->spare = peer->number;
        target->spare_label = grant->label;
    }
    advance(order, slot);
}

bool order_confirm(struct peer *peer, const struct wire_report *report, bool busy)
{
    struct order_queue *queue = &peer->order;
    bool heeded = !busy && wire_report_confirms(report, queue->recall_mark);

    if (!queue->recalls_sent.members || seq_ahead(queue->recall_mark, report->seq) > 0)
        return false;
    for (uint32_t slot; (slot = bitset_first(&queue->recalls_sent)) != NONE;) {
        bitset_remove(&queue->recalls_sent, slot);
        if (heeded)
            bitset_remove(&queue->recalling, slot);
    }
    return heeded;
}

bool order_is_relied_on(struct order *order, uint32_t slot)
{
    struct target *target = target_at(order, slot);
    const struct peer *peer;

    if (!target->recalled)
        return target->promised || target->here;
    for (uint32_t at = 0; (peer = next_peer(order->peers, &at));) {
        if (bitset_has(&peer->order.recalling, slot))
            return true;
    }
    return target->promised = target->recalled = false;
}

void order_promise_all(struct order *order)
{
    for (uint32_t slot = 0; slot < order->targets.slots; slot++) {
        if (target_at(order, slot)->id) {
            target_at(order, slot)->promised = order->changed = true;
            set_recalled(order, slot, false); /* neighbours have come up since */
            advance(order, slot);
        }
    }
}

static bool has_recalls(const struct order_queue *queue)
{
    return queue->recalling.members && !queue->recalls_sent.members;
}

uint64_t order_due_us(struct peer *peer, bool behind, uint64_t now_us)
{
    struct order_queue *queue = &peer->order;

    if (!peer->is.routes)
        return NEVER;
    /* A grant speaks of routes that are in effect. */
    if (queue->asks_unsent.members || has_recalls(queue) ||
        (queue->grants_unsent.members && !behind))
        return 0;
    if (queue->grants_unsent.members)
        return now_us + MILLISECOND;
    if (!queue->asking.members)
        return NEVER;
    if (now_us < queue->resend_us)
        return queue->resend_us;

    for (uint32_t slot = 0; (slot = bitset_next(&queue->asking, slot)) != NONE; slot++)
        bitset_add(&queue->asks_unsent, slot);
    /* Back off only as far as the ask probably arrived, and is being held. */
    double arrived = 1 - peer->is.round_trip_loss;
    queue->resend_gap_us +=
        (uint64_t)(arrived * (double)(queue->resend_gap_us + FIRST_RESEND_US) / 2);
    queue->resend_gap_us = min_u64(queue->resend_gap_us, LAST_RESEND_US);
    return 0;
}

static void write_labels(const struct order *order, struct bitset *unsent, bool asks,
                         struct writer *list)
{
    for (uint32_t slot; (slot = bitset_first(unsent)) != NONE; bitset_remove(unsent, slot)) {
        const struct target *target = target_at(order, slot);
        if (!wire_put_label(list, &(struct wire_label){target->id, asks && target->asked != NONE
                                                                       ? target->bound
                                                                       : target->label}))
            break;
    }
}

/* One batch at a time, which the report on its mark confirms. */
static void write_recalls(const struct order *order, struct order_queue *queue, uint32_t mark,
                          struct writer *list)
{
    queue->recall_mark = mark;
    for (uint32_t slot = 0; slot < order->targets.slots; slot++) {
        if (bitset_has(&queue->recalling, slot) &&
            wire_put_label(list, &(struct wire_label){target_at(order, slot)->id, NO_LABEL}))
            bitset_add(&queue->recalls_sent, slot);
    }
}

void order_write(const struct order *order, struct peer *peer, bool behind, uint32_t mark,
                 struct writer *packet, uint64_t now_us)
{
    struct order_queue *queue = &peer->order;
    struct writer list = wire_begin(packet);

    if (!behind)
        write_labels(order, &queue->grants_unsent, false, &list);
    if (has_recalls(queue))
        write_recalls(order, queue, mark, &list);
    wire_end(packet, WIRE_GRANTS, &list);
    list = wire_begin(packet);
    write_labels(order, &queue->asks_unsent, true, &list);
    if (wire_end(packet, WIRE_ASKS, &list))
        queue->resend_us = now_us + peer->is.round_trip_us + FIRST_RESEND_US + queue->resend_gap_us;
}
