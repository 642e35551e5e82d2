#include "linux/ebpf/ledger.h"

#include "base/units.h"

#include <stdatomic.h>

enum {
    /* The sender's ring then reaches back a third of a second. The receiver must pick only what
     * the sender has, so it aims lower. */
    SENDER_SAMPLES_PER_S = 1500,
    RECEIVER_SAMPLES_PER_S = 750,
    MOST_HALVINGS = 16,
};

static const uint64_t RATE_SPAN_NS = 100000000;

static uint32_t both(const uint32_t by_size[CLOGB_SIZE_CLASSES])
{
    return by_size[CLOGB_SMALL] + by_size[CLOGB_LARGE];
}

struct totals ledger_totals(const struct claimant *link, enum clogb_direction direction)
{
    struct totals sum = {0};

    for (int i = 0; link->generation && i < EBPF_STRIPES; i++) {
        const volatile struct totals *stripe = &link->memory->stripes[i][direction];

        sum.packets[CLOGB_SMALL] += stripe->packets[CLOGB_SMALL];
        sum.packets[CLOGB_LARGE] += stripe->packets[CLOGB_LARGE];
        sum.refused += stripe->refused;
    }
    return sum;
}

/* A writer clears the tag first and sets it last. */
static bool read_passage(const volatile struct passage *slot, uint32_t seq, uint64_t tag,
                         struct passage *passage)
{
    if (slot->tag != tag)
        return false;
    atomic_thread_fence(memory_order_acquire);
    *passage = *slot;
    atomic_thread_fence(memory_order_acquire);
    return slot->tag == tag && passage->seq == seq;
}

static void set_sampling(struct ledger_side *side, volatile __u32 masks[CLOGB_SIZE_CLASSES],
                         uint32_t samples_per_s, const struct passage *now)
{
    uint64_t span_ns = now->time_ns - side->then_ns;

    for (int size = 0; span_ns >= RATE_SPAN_NS && size < CLOGB_SIZE_CLASSES; size++) {
        double per_s =
            (now->totals.packets[size] - side->packets_then[size]) * 1e9 / (double)span_ns;
        int halvings = 0;

        while (per_s > (double)samples_per_s * (1 << halvings) && halvings < MOST_HALVINGS)
            halvings++;
        masks[size] = ~(UINT32_MAX >> halvings);
        side->packets_then[size] = now->totals.packets[size];
        side->then_ns = now->time_ns;
    }
}

/* The statistics give no sizes, and queues fill with the larger packets. */
static void read_queues(struct ledger_side *side, const struct ledger_sources *sources,
                        enum clogb_direction direction, const struct passage *now)
{
    const struct claimant *link = sources->link;
    const uint32_t devices[] = {(uint32_t)link->keys[direction].device, link->interface};
    bool large = now->totals.packets[CLOGB_LARGE] != side->newest.totals.packets[CLOGB_LARGE];
    uint32_t packets = both(ledger_totals(link, direction).packets);

    for (int above = 0; above <= (devices[0] != devices[1]); above++) {
        enum queue_place place =
            above || sources->programs->tapped ? QUEUE_BEFORE_COUNT : QUEUE_AFTER_COUNT;
        if (direction == CLOGB_RX)
            place = QUEUE_SHAPER;
        *(place == QUEUE_AFTER_COUNT ? &side->read_dropped : &side->read_unseen[large]) +=
            queue_watch_read(&side->queues[above], sources->socket, devices[above], place, packets,
                             now->time_ns);
    }
}

static uint32_t passed_by_now(const struct ledger_sources *sources)
{
    uint32_t passed = 0;

    for (int i = 0; i < EBPF_STRIPES; i++)
        passed +=
            sources->programs->common->passed[i][sources->link->interface % EBPF_INTERFACE_SLOTS];
    return passed;
}

static void advance(struct ledger *ledger, const struct ledger_sources *sources,
                    enum clogb_direction direction, const struct passage *now)
{
    struct ledger_side *side = &ledger->sides[direction];
    const struct totals *before = &side->newest.totals;
    uint64_t bytes = now->totals.bytes - before->bytes;
    uint32_t packets = both(now->totals.packets) - both(before->packets);

    if (!sources->programs->trace)
        read_queues(side, sources, direction, now);
    for (int size = 0; size < CLOGB_SIZE_CLASSES; size++) {
        uint32_t unseen = now->totals.unseen[size] + side->read_unseen[size] - side->unseen[size];

        /* Those sent are taken to be of the usual size. The total received must never fall. */
        if (direction == CLOGB_TX)
            side->bytes += packets ? bytes * unseen / packets : 0;
        else
            unseen = (uint32_t)min_u64(unseen, now->totals.packets[size] - before->packets[size]);
        side->unseen[size] += unseen;
    }
    side->bytes += bytes;
    if (direction == CLOGB_RX)
        refusals_update(&ledger->refusals, &side->newest, now, passed_by_now(sources));
    set_sampling(side, sources->link->memory->sample_masks[direction],
                 direction == CLOGB_TX ? SENDER_SAMPLES_PER_S : RECEIVER_SAMPLES_PER_S, now);
    side->newest = *now;
}

/* Negative, and so very large, for a packet that passed after the mark. */
static uint32_t age_us(uint32_t tick, uint64_t mark_ns)
{
    int32_t ticks = (int32_t)((uint32_t)(mark_ns >> EBPF_TICK_SHIFT) - tick);

    return (uint32_t)((int64_t)ticks * (1 << EBPF_TICK_SHIFT) / 1000);
}

static void add_sent(const struct ledger_side *side, const struct claimant *link,
                     struct clogb_snapshot *snapshot)
{
    const struct queueing queueing = link->memory->queueings[snapshot->seq % CLOGB_SNAPSHOTS];

    for (int size = 0; size < CLOGB_SIZE_CLASSES; size++)
        snapshot->packets[size] += side->unseen[size];
    snapshot->dropped += both(side->unseen) + side->read_dropped;
    snapshot->backlog_bytes =
        side->queues[0].last.backlog_bytes + side->queues[1].last.backlog_bytes;
    if (queueing.time_ns && queueing.seq == snapshot->seq) {
        snapshot->backlog_bytes = queueing.backlog_bytes;
        snapshot->time_ns = min_u64(snapshot->time_ns, queueing.time_ns);
    }
}

static void add_received(const struct ledger *ledger, const struct claimant *link,
                         struct clogb_snapshot *snapshot)
{
    const struct ledger_side *side = &ledger->sides[CLOGB_RX];

    for (int size = 0; size < CLOGB_SIZE_CLASSES; size++) {
        const struct sample sample = link->memory->witnesses[snapshot->seq % CLOGB_SNAPSHOTS][size];

        snapshot->packets[size] -= side->unseen[size];
        snapshot->witnesses[size] =
            (struct clogb_witness){sample.fingerprint, sample.packets - side->unseen[size],
                                   age_us(sample.tick, snapshot->time_ns)};
    }
    snapshot->dropped += ledger->refusals.faults;
    snapshot->shaped = both(side->unseen);
    snapshot->unclaimed = ledger->unclaimed;
}

bool ledger_snapshot(struct ledger *ledger, const struct ledger_sources *sources,
                     enum clogb_direction direction, uint32_t seq, uint64_t tag,
                     struct clogb_snapshot *snapshot)
{
    const struct claimant *link = sources->link;
    const struct ledger_side *side = &ledger->sides[direction];
    struct passage passage;

    if (!link->generation ||
        !read_passage(&link->memory->passages[direction][seq % CLOGB_SNAPSHOTS], seq, tag,
                      &passage))
        return false;
    if (ledger->generation != link->generation)
        *ledger = (struct ledger){.generation = link->generation};
    ledger->marks_in += direction == CLOGB_RX;
    if (passage.time_ns > side->newest.time_ns)
        advance(ledger, sources, direction, &passage);
    *snapshot = (struct clogb_snapshot){
        .tag = tag,
        .time_ns = passage.time_ns,
        .bytes = side->bytes - (side->newest.totals.bytes - passage.totals.bytes),
        .seq = seq,
        .packets = {passage.totals.packets[CLOGB_SMALL], passage.totals.packets[CLOGB_LARGE]},
        .dropped = passage.totals.dropped,
        .generation = link->generation,
    };
    if (direction == CLOGB_TX)
        add_sent(side, link, snapshot);
    else
        add_received(ledger, link, snapshot);
    return true;
}

bool ledger_witness(const struct ledger *ledger, const struct claimant *link,
                    enum clogb_size_class size, uint64_t mark_ns, struct clogb_witness *witness)
{
    uint32_t matches = 0;

    for (int i = 0; link->generation && i < EBPF_DEPARTURES; i++) {
        const volatile struct sample *sample = &link->memory->departures[i];
        uint32_t distance = sample->fingerprint - witness->fingerprint, stride = sample->stride;
        uint32_t behind = stride ? distance / stride : 0;

        if (behind * stride != distance || behind >= sample->run || sample->size_class != size)
            continue;
        matches++;
        witness->packets = sample->packets - behind + ledger->sides[CLOGB_TX].read_unseen[size];
        witness->age_us = age_us(sample->tick, mark_ns);
    }
    return matches == 1;
}
