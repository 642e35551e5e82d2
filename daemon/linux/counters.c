/* Ties the core's links to what the eBPF programs count.
 *
 * The programs know frames and not keys, so they cannot tell a neighbour from a stranger. They
 * leave a sighting of every mark that arrives, with its link-layer addresses. When the core finds
 * a mark authentic and asks for its snapshot, the link claims the addresses of that sighting. A
 * claim that no other link shares is published in the `neighbours` map, and from then on the
 * programs count for it and write snapshots to the link's rings, which are read here in place. */
#include "linux/counters.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <sodium.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "linux/ebpf/filters.h"
#include "linux/ebpf/prefixes.h"
#include "linux/ebpf/programs.h"

enum {
    /* A stranger can replay a mark that we missed, and the core will find it fresh. It takes this
     * many in a row, with none from the known address between them, to move a claim. */
    MARKS_TO_MOVE = 4,
    /* More than are under way at once, which pass unseen when the programs were just attached. */
    MARKS_TO_STALL = 12,
};

struct link {
    uint32_t interface;                    /* 0: closed */
    uint32_t generation;                   /* 0: not published */
    struct neighbour_key claim, candidate; /* their interface is 0 while there is none */
    struct ip_address address;
    uint8_t candidate_marks;
    uint8_t unseen_marks[EBPF_DIRECTIONS];
};

struct counters {
    struct programs programs;
    struct prefixes prefixes;
    uint32_t *attached; /* interfaces */
    size_t attached_count;
    uint32_t last_generation;
    struct link links[EBPF_MAX_LINKS];
    uint32_t packets_seen[EBPF_MAX_LINKS][EBPF_DIRECTIONS]; /* users' */
    uint64_t traffic_us;                                    /* when those last rose */
};

static bool same_key(const struct neighbour_key *a, const struct neighbour_key *b)
{
    return !memcmp(a, b, sizeof *a);
}

/* Starts the link's totals from zero. */
static void publish(struct counters *counters, struct link *link)
{
    struct neighbour neighbour = {.link = (uint32_t)(link - counters->links)};

    while (!neighbour.generation)
        neighbour.generation = ++counters->last_generation;
    if (!bpf_map_update_elem(counters->programs.neighbours, &link->claim, &neighbour, BPF_ANY))
        link->generation = neighbour.generation;
}

/* Links with the same addresses cannot be told apart, so none of them is counted. */
static void settle_claims(struct counters *counters, const struct neighbour_key *key)
{
    struct link *claimant = NULL;
    size_t claimants = 0;

    if (!key->interface)
        return;
    for (struct link *link = counters->links; link < counters->links + EBPF_MAX_LINKS; link++) {
        if (same_key(&link->claim, key)) {
            link->generation = 0;
            claimant = link;
            claimants++;
        }
    }
    bpf_map_delete_elem(counters->programs.neighbours, key);
    if (claimants == 1)
        publish(counters, claimant);
}

static void set_claim(struct counters *counters, struct link *link, struct neighbour_key key)
{
    struct neighbour_key old = link->claim;

    *link = (struct link){.interface = link->interface, .address = link->address, .claim = key};
    settle_claims(counters, &old);
    settle_claims(counters, &key);
}

/* An authentic mark came from `key`. */
static void follow(struct counters *counters, struct link *link, const struct neighbour_key *key)
{
    if (!same_key(key, &link->candidate))
        link->candidate_marks = 0;
    link->candidate = *key;
    if (!same_key(key, &link->claim) &&
        (!link->claim.interface || ++link->candidate_marks >= MARKS_TO_MOVE))
        set_claim(counters, link, *key);
}

/* A writer clears the tag first and sets it last. */
static bool read_snapshot(const volatile struct clogb_snapshot *slot, uint32_t generation,
                          uint32_t seq, uint64_t tag, struct clogb_snapshot *snapshot)
{
    if (!generation || slot->tag != tag)
        return false;
    atomic_thread_fence(memory_order_acquire);
    *snapshot = *slot;
    atomic_thread_fence(memory_order_acquire);
    return slot->tag == tag && snapshot->seq == seq && snapshot->generation == generation;
}

static bool read_sighting(const struct programs *programs, uint32_t interface, uint32_t seq,
                          uint64_t tag, struct neighbour_key *key)
{
    const volatile struct sighting *slot =
        &programs->sightings[sighting_slot(programs->salt, tag, seq)];

    *key = slot->key;
    atomic_thread_fence(memory_order_acquire);
    return slot->tag == tag && slot->seq == seq && key->interface == interface;
}

static bool is_overwritten(const volatile struct clogb_snapshot *slot, uint32_t generation,
                           uint32_t seq)
{
    return generation && slot->generation == generation && (int32_t)(slot->seq - seq) > 0;
}

static void note_traffic(struct counters *counters, uint32_t *seen,
                         const struct clogb_snapshot *snapshot)
{
    uint32_t packets = snapshot->packets[CLOGB_SMALL] + snapshot->packets[CLOGB_LARGE];

    if (packets != *seen)
        counters->traffic_us = snapshot->time_ns / 1000;
    *seen = packets;
}

bool counters_snapshot(struct counters *counters, uint32_t number, enum clogb_direction direction,
                       uint32_t seq, uint64_t tag, struct clogb_snapshot *snapshot)
{
    const volatile struct clogb_snapshot *slot;
    struct neighbour_key key;
    struct link *link;
    bool found, sighted;

    if (!counters || number >= EBPF_MAX_LINKS || !counters->links[number].interface)
        return false;
    link = &counters->links[number];
    slot = &counters->programs.rings[number].ring[direction][seq % CLOGB_SNAPSHOTS];
    found = read_snapshot(slot, link->generation, seq, tag, snapshot);
    sighted = !found && read_sighting(&counters->programs, link->interface, seq, tag, &key);

    if (found || sighted || is_overwritten(slot, link->generation, seq))
        link->unseen_marks[direction] = 0;
    else if (link->unseen_marks[direction] < MARKS_TO_STALL)
        link->unseen_marks[direction]++;
    if (direction == CLOGB_RX && (found || sighted))
        follow(counters, link, found ? &link->claim : &key);
    if (found)
        note_traffic(counters, &counters->packets_seen[number][direction], snapshot);
    return found;
}

uint64_t counters_traffic_us(const struct counters *counters)
{
    return counters ? counters->traffic_us : 0;
}

bool counters_stalled(const struct counters *counters, uint32_t interface)
{
    for (size_t i = 0; counters && i < EBPF_MAX_LINKS; i++) {
        const struct link *link = &counters->links[i];

        if (link->interface == interface && (link->unseen_marks[CLOGB_TX] == MARKS_TO_STALL ||
                                             link->unseen_marks[CLOGB_RX] == MARKS_TO_STALL))
            return true;
    }
    return false;
}

void counters_link_open(struct counters *counters, uint32_t link, uint32_t interface,
                        const struct ip_address *address)
{
    if (!counters || link >= EBPF_MAX_LINKS)
        return;
    counters_link_close(counters, link);
    /* A router that lost its state returns at its old address as a new link. The old link stays
     * open for a while, and its claim must not stand in the way. */
    for (struct link *old = counters->links; old < counters->links + EBPF_MAX_LINKS; old++)
        if (old->interface == interface && ip_address_equal(&old->address, address))
            set_claim(counters, old, (struct neighbour_key){0});
    counters->links[link] = (struct link){.interface = interface, .address = *address};
    memset(counters->packets_seen[link], 0, sizeof counters->packets_seen[link]);
}

void counters_link_close(struct counters *counters, uint32_t link)
{
    if (!counters || link >= EBPF_MAX_LINKS)
        return;
    set_claim(counters, &counters->links[link], (struct neighbour_key){0});
    counters->links[link].interface = 0;
}

/* Packets pass uncounted while the programs are away, so the totals must start again. */
static void forget_claims(struct counters *counters, uint32_t interface)
{
    for (size_t i = 0; i < EBPF_MAX_LINKS; i++)
        if (counters->links[i].interface == interface)
            set_claim(counters, &counters->links[i], (struct neighbour_key){0});
}

static void forget_interface(struct counters *counters, uint32_t interface)
{
    forget_claims(counters, interface);
    for (size_t i = 0; i < counters->attached_count; i++)
        if (counters->attached[i] == interface)
            counters->attached[i] = counters->attached[--counters->attached_count];
}

int counters_attach(struct counters *counters, uint32_t interface, bool ethernet,
                    char why[WHY_SIZE])
{
    uint32_t *attached;
    int error;

    if (!counters)
        return 0;
    forget_interface(counters, interface);
    attached = reallocarray(counters->attached, counters->attached_count + 1, sizeof *attached);
    if (!attached)
        return EXPLAIN(why, -ENOMEM, "cannot attach the eBPF counters: out of memory");
    counters->attached = attached;
    error = filters_attach(
        interface, ethernet ? counters->programs.ethernet : counters->programs.bare_ip, why);
    if (!error)
        attached[counters->attached_count++] = interface;
    return error;
}

void counters_detach(struct counters *counters, uint32_t interface)
{
    if (!counters)
        return;
    filters_detach(interface);
    forget_interface(counters, interface);
}

void counters_set_prefix(struct counters *counters, const struct ip_prefix *prefix,
                         enum counters_prefix use)
{
    if (counters && counters->programs.trace)
        prefixes_set(&counters->prefixes, prefix, use);
}

const char *counters_shortfall(const struct counters *counters)
{
    return counters && !counters->programs.trace ? counters->programs.shortfall : NULL;
}

int counters_open(struct counters **counters, uint16_t port, char why[WHY_SIZE])
{
    struct counters *opened = calloc(1, sizeof *opened);
    int error;

    *counters = NULL;
    if (!opened)
        return EXPLAIN(why, -ENOMEM, "cannot load the eBPF counters: out of memory");
    error = programs_load(&opened->programs, port, why);
    if (error) {
        free(opened);
        return error;
    }
    opened->prefixes.map = opened->programs.transit;
    opened->last_generation = randombytes_random(); /* unlike those of an earlier run */
    *counters = opened;
    return 0;
}

void counters_close(struct counters *counters)
{
    if (!counters)
        return;
    for (size_t i = 0; i < counters->attached_count; i++)
        filters_detach(counters->attached[i]);
    programs_unload(&counters->programs);
    prefixes_free(&counters->prefixes);
    free(counters->attached);
    free(counters);
}
