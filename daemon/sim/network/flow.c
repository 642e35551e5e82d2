#include "sim/network/flow.h"

#include "sim/network/hop.h"

#include <math.h>

enum {
    FIRST_TTL = 64,
    ACK_BYTES = 52,
    DUPLICATE_ACKS = 3,
};

/* One way, as a call needs (ITU-T G.114). */
static const uint64_t IN_TIME_US = 150 * MILLISECOND;

/* CUBIC (RFC 8312). At the least window too few packets follow a loss to show it, so it takes a
 * time-out. */
static const double FIRST_WINDOW = 10, LEAST_WINDOW = 2, MOST_WINDOW = 4000;
static const double DECREASE = 0.7, INCREASE = 0.53, CUBIC = 0.4, FASTEST = 0.5;

static const uint64_t TIME_OUT_US = 200 * MILLISECOND;

static void end(struct world *world, struct packet *packet, bool arrived);

static void launch(struct world *world, struct flow *flow, uint32_t from, struct packet model)
{
    struct packet *packet = sim_resize(NULL, 1, sizeof(*packet));

    *packet = model;
    packet->end = end;
    packet->flow = flow;
    packet->key = flow->key;
    packet->ttl = FIRST_TTL;
    hop_forward(&world->nodes[from], packet, NULL);
}

static void send_one(struct world *world, struct flow *flow)
{
    flow->sent += flow->measuring;
    launch(world, flow, flow->source,
           (struct packet){.size = flow->size,
                           .destination = flow->destination,
                           .serial = flow->serial++,
                           .sent_us = world->now_us,
                           .measured = flow->measuring});
}

static void tick(struct world *world, void *subject)
{
    struct flow *flow = subject;

    if (flow->stopped)
        return;
    send_one(world, flow);
    world_at(world, world->now_us + (uint64_t)((double)SECOND / flow->packets_per_s), tick, flow);
}

static void fill_window(struct world *world, void *subject)
{
    struct flow *flow = subject;

    while (!flow->stopped && (double)flow->in_flight < flow->window) {
        flow->in_flight++;
        send_one(world, flow);
    }
}

static void notice_loss(struct world *world, void *subject)
{
    struct flow *flow = subject;

    flow->in_flight--;
    fill_window(world, flow);
}

static void shrink_window(const struct world *world, struct flow *flow)
{
    flow->peak = flow->window;
    flow->slowed_us = world->now_us;
    flow->window = flow->threshold = fmax(DECREASE * flow->window, LEAST_WINDOW);
    flow->recovering_until = flow->serial;
}

static void slow_down(struct world *world, void *subject)
{
    shrink_window(world, subject);
    notice_loss(world, subject);
}

void flow_start(struct world *world, struct flow *flow)
{
    uint64_t phase_us = clogb_random_below(&world->random, 20 * MILLISECOND);

    flow->key = ++world->flows;
    flow->window = FIRST_WINDOW;
    flow->threshold = MOST_WINDOW;
    world_at(world, world->now_us + phase_us, flow->packets_per_s > 0 ? tick : fill_window, flow);
}

static void acknowledge(struct world *world, struct flow *flow, const struct packet *ack)
{
    double past_s =
        seconds(world->now_us - flow->slowed_us) - cbrt(flow->peak * (1 - DECREASE) / CUBIC);
    double behind = flow->peak + CUBIC * past_s * past_s * past_s - flow->window;

    flow->rtt_us = world->now_us - ack->sent_us;
    flow->in_flight--;
    flow->window +=
        flow->window < flow->threshold ? 1 : fmin(fmax(INCREASE, behind) / flow->window, FASTEST);
    flow->window = fmin(flow->window, MOST_WINDOW);
}

static void note_order(const struct world *world, struct flow *flow, const struct packet *packet)
{
    if (packet->serial >= flow->newest) {
        flow->moves += packet->measured && flow->trail && packet->trail != flow->trail;
        flow->newest = packet->serial;
        flow->trail = packet->trail;
        return;
    }
    flow->reordered += packet->measured;
    if (packet->serial + DUPLICATE_ACKS <= flow->newest && packet->serial >= flow->recovering_until)
        shrink_window(world, flow);
}

static void note_arrival(struct world *world, const struct packet *packet)
{
    struct flow *flow = packet->flow;

    if (packet->is_ack) {
        acknowledge(world, flow, packet);
        fill_window(world, flow);
        return;
    }
    if (packet->measured) {
        flow->arrived++;
        flow->late += world->now_us - packet->sent_us > IN_TIME_US;
        flow->delay_us += world->now_us - packet->sent_us;
    }
    note_order(world, flow, packet);
    if (flow->packets_per_s == 0) {
        launch(world, flow, flow->destination,
               (struct packet){.size = ACK_BYTES,
                               .destination = flow->source,
                               .sent_us = packet->sent_us,
                               .is_ack = true});
    }
}

static void note_loss(struct world *world, const struct packet *packet)
{
    struct flow *flow = packet->flow;
    /* The sender learns of it from later acknowledgements, and slows once for each window. */
    bool first = !packet->is_ack && packet->serial >= flow->recovering_until;

    if (flow->packets_per_s > 0)
        return;
    if (first)
        flow->recovering_until = UINT64_MAX;
    uint64_t wait_us = !packet->is_ack && flow->window < LEAST_WINDOW + 1 ? TIME_OUT_US : 0;
    world_at(world, world->now_us + wait_us + max_u64(flow->rtt_us, MILLISECOND),
             first ? slow_down : notice_loss, flow);
}

static void end(struct world *world, struct packet *packet, bool arrived)
{
    (arrived ? note_arrival : note_loss)(world, packet);
}
