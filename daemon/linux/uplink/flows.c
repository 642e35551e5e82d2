#include "linux/uplink/flows.h"

#include "linux/ebpf/hook.h"
#include "linux/ebpf/object.h"
#include "linux/process.h"
#include "linux/uplink/marks.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "flows.bpf.h"

enum {
    WORDS = sizeof(struct flow_totals) / sizeof(uint32_t),
    EVENT_TIME_SHIFT = 10,
};

struct flows {
    struct flows_host host;
    struct bpf_object *object;
    struct ring_buffer *ring;
    volatile struct flow_settings *settings;
    struct hook hooks[UPLINK_MAX];
    int buckets, totals, processors;
    uint64_t now_ns;
    uint32_t counted[UPLINK_MAX][IP_FAMILIES][WORDS];
    uint32_t read[][WORDS]; /* for each processor */
};

static int on_event(void *context, void *data, size_t size)
{
    struct flows *flows = context;
    const struct flow_event *event = data;
    int64_t ahead = seq_ahead(event->time, (uint32_t)(flows->now_ns >> EVENT_TIME_SHIFT));
    struct observation seen = {
        .news = event->news,
        .flow = event->flow,
        .uplink = event->uplink,
        .time_us = (flows->now_ns + (uint64_t)(ahead * (1 << EVENT_TIME_SHIFT))) / 1000,
        .destination = {.address.family = event->ipv6 ? IP_V6 : IP_V4,
                        .ask = event->tcp ? ASK_TCP : ASK_UDP,
                        .port = event->port},
    };

    (void)size;
    memcpy(seen.destination.address.bytes, event->address, sizeof(event->address));
    flows->host.observe(flows->host.context, &seen);
    return 0;
}

static int load(struct flows *flows, uint32_t buckets)
{
    struct bpf_object *object = flows->object = object_open("flows", flows_bpf, sizeof(flows_bpf));
    int error = object ? hook_prepare(object) : -ENOMEM;

    if (!error)
        error = bpf_map__set_max_entries(bpf_object__find_map_by_name(object, "buckets"), buckets);
    if (!error)
        error = bpf_object__load(object);
    if (error)
        return error;
    flows->buckets = object_map(object, "buckets");
    flows->totals = object_map(object, "totals");

    void *settings = mmap(NULL, sizeof(struct flow_settings), PROT_READ | PROT_WRITE, MAP_SHARED,
                          object_map(object, "settings"), 0);
    if (settings == MAP_FAILED)
        return -ENOMEM;
    flows->settings = settings;
    flows->ring = ring_buffer__new(object_map(object, "events"), on_event, flows, NULL);
    return flows->ring ? 0 : -ENOMEM;
}

int flows_open(struct flows **opened, uint32_t capacity, uint32_t mark_mask,
               const struct flows_host *host, char why[WHY_SIZE])
{
    int processors = libbpf_num_possible_cpus();
    struct flows *flows =
        processors > 0 ? calloc(1, sizeof(*flows) + (size_t)processors * sizeof(*flows->read))
                       : NULL;
    uint32_t buckets = 1;

    *opened = NULL;
    if (!flows)
        return EXPLAIN(why, -ENOMEM, "cannot count the processors; mount /sys");
    flows->host = *host;
    flows->processors = processors;
    /* With a bucket for each flow, under one flow in 200 finds its bucket full. */
    while (buckets < capacity)
        buckets *= 2;

    int error = load(flows, buckets);
    if (error) {
        flows_close(flows);
        return EXPLAIN(why, error, "cannot load the eBPF program for uplinks (%s); %s",
                       strerror(-error),
                       error == -EPERM || error == -EACCES
                           ? "give clogbd CAP_BPF and CAP_NET_ADMIN"
                           : "use Linux 5.12 or later with CONFIG_BPF_SYSCALL, or fewer `flows`");
    }
    flows->settings->mark_mask = mark_mask;
    flows->settings->probe_mark = mark_of(mark_mask, MARK_PROBE);
    flows->settings->salt = randombytes_random();
    flows->settings->bucket_mask = buckets - 1;
    *opened = flows;
    return 0;
}

void flows_close(struct flows *flows)
{
    if (!flows)
        return;
    for (size_t uplink = 0; uplink < UPLINK_MAX; uplink++)
        hook_detach(&flows->hooks[uplink]);
    ring_buffer__free(flows->ring);
    if (flows->settings)
        munmap((void *)flows->settings, sizeof(struct flow_settings));
    bpf_object__close(flows->object);
    free(flows);
}

static void note_near(volatile struct flow_uplink *uplink, const struct device *device)
{
    uint32_t near = 0, mask = UINT32_MAX;

    for (size_t i = device->address_count; i-- > 0;) {
        const struct ip_prefix *subnet = &device->addresses[i].connected;
        if (subnet->address.family == IP_V4 && subnet->length) {
            memcpy(&near, subnet->address.bytes, sizeof(near));
            mask = htonl(UINT32_MAX << (32 - subnet->length));
        }
    }
    uplink->near = near;
    uplink->near_mask = mask;
}

int flows_attach(struct flows *flows, uint32_t slot, const struct device *device,
                 char why[WHY_SIZE])
{
    if (!flows)
        return 0;

    volatile struct flow_uplink *uplink = &flows->settings->uplinks[slot];
    if (!device || uplink->interface != device->index) {
        hook_detach(&flows->hooks[slot]);
        uplink->interface = 0;
    }
    if (!device)
        return 0;
    uplink->interface = device->index;
    uplink->link_header_size = device->ethernet ? ETH_HLEN : 0;
    note_near(uplink, device);

    const int programs[] = {[CLOGB_TX] = object_program(flows->object, "clogb_flows_tx"),
                            [CLOGB_RX] = object_program(flows->object, "clogb_flows_rx")};
    return flows->hooks[slot].count
               ? 0
               : hook_attach(&flows->hooks[slot], device->index, programs, why);
}

bool flows_read(struct flows *flows)
{
    if (!flows)
        return false;
    flows->now_ns = 1000 * process_now_us();
    flows->settings->tick = (uint32_t)(flows->now_ns >> FLOWS_TICK_SHIFT);
    if (ring_buffer__consume(flows->ring) > 0) {
        flows->settings->wake = 0;
        return true;
    }
    flows->settings->wake = 1;
    __sync_synchronize();
    return ring_buffer__consume(flows->ring) > 0;
}

int flows_fd(const struct flows *flows)
{
    return flows ? object_map(flows->object, "events") : -1;
}

struct flow_totals flows_count(struct flows *flows, uint32_t uplink, uint8_t family)
{
    uint32_t key = 2 * uplink + (family == IP_V6), since[WORDS];
    struct flow_totals totals = {0};

    if (!flows || bpf_map_lookup_elem(flows->totals, &key, flows->read) < 0)
        return totals;

    uint32_t *counted = flows->counted[uplink][family_index(family)];
    for (size_t word = 0; word < WORDS; word++) {
        uint32_t sum = 0;
        for (int processor = 0; processor < flows->processors; processor++)
            sum += flows->read[processor][word];
        since[word] = sum - counted[word];
        counted[word] = sum;
    }
    memcpy(&totals, since, sizeof(totals));
    return totals;
}

struct vitals flows_vitals(const struct flows *flows, const struct connection *connection,
                           const struct ip_address *local, uint16_t local_port)
{
    struct flow_key key = {.remote_port = htons(connection->port),
                           .local_port = htons(local_port),
                           .uplink = connection->uplink,
                           .protocol = connection->protocol};
    struct flow_bucket bucket;

    if (!flows)
        return (struct vitals){0};
    memcpy(key.remote, connection->destination.bytes, sizeof(key.remote));
    memcpy(&key.local, local->bytes + ip_size(local->family) - sizeof(key.local),
           sizeof(key.local));

    uint64_t hash = flow_hash(&key, flows->settings->salt), now_us = process_now_us();
    uint32_t index = (uint32_t)hash & flows->settings->bucket_mask;
    if (bpf_map_lookup_elem(flows->buckets, &index, &bucket) < 0)
        return (struct vitals){0};
    for (const struct flow *flow = bucket.flows; flow < bucket.flows + FLOWS_PER_BUCKET; flow++) {
        uint16_t ticks = (uint16_t)((1000 * now_us >> FLOWS_TICK_SHIFT) - flow->heard_tick);
        if (flow->tag == hash >> 32)
            return (struct vitals){
                now_us - min_u64(now_us, ((uint64_t)ticks << FLOWS_TICK_SHIFT) / 1000),
                flow->state & (FLOW_GAP_IN | FLOW_GAP_OUT)};
    }
    return (struct vitals){0};
}
