/* Joins the parts in ebpf/: the programs, the devices that they are posted at, each link's claim
 * to its frames, and the ledger that makes its snapshots. */
#include "linux/counters.h"

#include "linux/ebpf/ledger.h"
#include "linux/ebpf/posts.h"
#include "linux/ebpf/prefixes.h"
#include "linux/rtnl.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* More than are under way at once, which pass unseen when the programs were just attached. */
    MARKS_TO_STALL = 12,
};

/* The devices' totals come all together, so they are read more rarely if there are many. */
static const uint64_t AUDIT_GAP_NS = 250000000, AUDIT_GAP_PER_DEVICE_NS = 10000000;

struct counters {
    struct programs programs;
    struct posts posts;
    struct claims claims;
    struct prefixes prefixes;
    struct ledger ledgers[EBPF_MAX_LINKS];
    uint8_t unseen_marks[EBPF_MAX_LINKS][CLOGB_DIRECTIONS];
    uint64_t traffic_us; /* when users' packets were last seen */
    uint64_t audit_ns;   /* when the next is due */
    FILE *devices;       /* their totals; opening the file costs more than reading it */
    struct ring_buffer *bell;
    counters_hearer *hearer; /* during counters_hear() */
    void *context;
};

static uint32_t packets_in(const struct totals *totals)
{
    return totals->packets[CLOGB_SMALL] + totals->packets[CLOGB_LARGE];
}

static void note_unclaimed(struct counters *counters, uint32_t device, uint32_t packets)
{
    const struct claims *claims = &counters->claims;

    for (uint32_t i = 0; i < claims->count; i++)
        if (claims->links[i].keys[CLOGB_RX].device == device)
            packets -= counters_received(counters, i) + counters->ledgers[i].marks_in;
    for (uint32_t i = 0; i < claims->count; i++)
        if (claims->links[i].keys[CLOGB_RX].device == device)
            counters->ledgers[i].unclaimed = packets;
}

/* Compares the devices' own totals with ours. Unlike netlink, this file takes no lock. */
static void audit(struct counters *counters, uint64_t now_ns)
{
    FILE *file = counters->devices;
    const struct posts *posts = &counters->posts;
    char line[512], *packets;

    counters->audit_ns = now_ns + AUDIT_GAP_NS;
    if (file)
        rewind(file);
    while (file && fgets(line, sizeof line, file)) {
        char *totals = line, *name = strsep(&totals, ":");
        const struct post *post = posts->list;

        counters->audit_ns += AUDIT_GAP_PER_DEVICE_NS;
        name += strspn(name, " ");
        while (post < posts->list + posts->count &&
               (!post->device || strcmp(post->name, name) != 0))
            post++;
        if (totals && post < posts->list + posts->count && strtoull(totals, &packets, 10))
            note_unclaimed(counters, post->device, (uint32_t)strtoull(packets, NULL, 10));
    }
}

static bool is_overwritten(const struct claimant *link, enum clogb_direction direction,
                           uint32_t seq)
{
    const volatile struct passage *slot =
        link->generation ? &link->memory->passages[direction][seq % CLOGB_SNAPSHOTS] : NULL;

    return slot && slot->tag && (int32_t)(slot->seq - seq) > 0;
}

bool counters_snapshot(struct counters *counters, uint32_t number, enum clogb_direction direction,
                       uint32_t seq, uint64_t tag, struct clogb_snapshot *snapshot)
{
    if (!counters || number >= EBPF_MAX_LINKS || !counters->claims.links[number].interface)
        return false;

    const struct claimant *link = &counters->claims.links[number];
    const struct ledger_sources sources = {&counters->programs, counters->posts.socket, link};
    struct ledger *ledger = &counters->ledgers[number];
    uint8_t *unseen = &counters->unseen_marks[number][direction];
    uint32_t packets = packets_in(&ledger->sides[direction].newest.totals);
    union frame_key key = link->keys[direction];
    bool found = ledger_snapshot(ledger, &sources, direction, seq, tag, snapshot);
    bool seen = found || (claims_sighting(&counters->claims, direction, seq, tag, &key) &&
                          posts_find(&counters->posts, link->interface, (uint32_t)key.device));

    if (seen || is_overwritten(link, direction, seq))
        *unseen = 0;
    else if (*unseen < MARKS_TO_STALL)
        ++*unseen;
    if (seen)
        claims_follow(&counters->claims, number, key);
    if (found && packets != packets_in(&ledger->sides[direction].newest.totals))
        counters->traffic_us = snapshot->time_ns / 1000;
    if (found && direction == CLOGB_RX && snapshot->time_ns >= counters->audit_ns) {
        audit(counters, snapshot->time_ns);
        snapshot->unclaimed = ledger->unclaimed;
    }
    return found;
}

bool counters_witness(const struct counters *counters, uint32_t link, enum clogb_size_class size,
                      uint64_t mark_ns, struct clogb_witness *witness)
{
    return counters && link < EBPF_MAX_LINKS &&
           ledger_witness(&counters->ledgers[link], &counters->claims.links[link], size, mark_ns,
                          witness);
}

uint32_t counters_received(const struct counters *counters, uint32_t link)
{
    if (!counters || link >= EBPF_MAX_LINKS)
        return 0;

    struct totals totals = ledger_totals(&counters->claims.links[link], CLOGB_RX);
    return packets_in(&totals);
}

uint32_t counters_refused(const struct counters *counters)
{
    uint32_t refused = 0;

    for (uint32_t i = 0; counters && counters->programs.trace && i < counters->claims.count; i++)
        refused += ledger_totals(&counters->claims.links[i], CLOGB_RX).refused;
    return refused;
}

void counters_listen(struct counters *counters, uint32_t link)
{
    if (counters && link < EBPF_MAX_LINKS && counters->claims.links[link].generation)
        counters->claims.links[link].memory->ring = link + 1;
}

int counters_bell_fd(const struct counters *counters)
{
    return counters && counters->bell ? counters->programs.bell : -1;
}

static int on_ring(void *context, void *ring, size_t size)
{
    struct counters *counters = context;

    (void)size;
    counters->hearer(counters->context, (uint32_t)(*(const uint64_t *)ring - 1));
    return 0;
}

void counters_hear(struct counters *counters, counters_hearer *hearer, void *context)
{
    if (!counters || !counters->bell)
        return;
    counters->hearer = hearer;
    counters->context = context;
    ring_buffer__consume(counters->bell);
}

uint64_t counters_traffic_us(const struct counters *counters)
{
    return counters ? counters->traffic_us : 0;
}

bool counters_stalled(const struct counters *counters, uint32_t interface)
{
    for (size_t i = 0; counters && i < counters->claims.count; i++)
        if (counters->claims.links[i].interface == interface &&
            memchr(counters->unseen_marks[i], MARKS_TO_STALL, CLOGB_DIRECTIONS))
            return true;
    return false;
}

void counters_link_open(struct counters *counters, uint32_t link, uint32_t interface,
                        const struct ip_address *address)
{
    if (!counters || link >= EBPF_MAX_LINKS)
        return;
    claims_open(&counters->claims, link, interface, address);
    memset(counters->unseen_marks[link], 0, CLOGB_DIRECTIONS);
}

void counters_link_close(struct counters *counters, uint32_t link)
{
    if (counters && link < counters->claims.count)
        claims_close(&counters->claims, link);
}

int counters_attach(struct counters *counters, uint32_t interface, bool ethernet,
                    char why[WHY_SIZE])
{
    counters_detach(counters, interface);
    return counters ? posts_set(&counters->posts, interface, ethernet, why) : 0;
}

void counters_detach(struct counters *counters, uint32_t interface)
{
    if (!counters)
        return;
    posts_remove(&counters->posts, interface);
    /* Packets pass uncounted while the programs are away, so the totals must start again. */
    claims_forget(&counters->claims, interface);
    for (size_t i = 0; i < counters->claims.count; i++)
        if (counters->claims.links[i].interface == interface)
            memset(counters->unseen_marks[i], 0, CLOGB_DIRECTIONS);
}

void counters_devices_changed(struct counters *counters)
{
    if (counters)
        posts_refresh(&counters->posts);
}

void counters_set_prefix(struct counters *counters, const struct ip_prefix *prefix,
                         enum counters_prefix use)
{
    if (counters)
        prefixes_set(&counters->prefixes, prefix, use);
}

const char *counters_shortfall(const struct counters *counters)
{
    return counters && !counters->programs.trace ? counters->programs.shortfall : NULL;
}

int counters_open(struct counters **counters, uint16_t port, char why[WHY_SIZE])
{
    struct counters *opened = calloc(1, sizeof *opened);
    int error = opened ? netlink_open(&opened->posts.socket, NULL) : -ENOMEM;

    *counters = NULL;
    if (error)
        why_format(why, "cannot load the eBPF counters (%s); allow more memory and open files",
                   strerror(-error));
    else
        error = programs_load(&opened->programs, port, why);
    if (error) {
        counters_close(opened);
        return error;
    }
    opened->posts.programs = opened->claims.programs = &opened->programs;
    opened->bell = ring_buffer__new(opened->programs.bell, on_ring, opened, NULL);
    opened->devices = fopen("/proc/thread-self/net/dev", "re");
    opened->prefixes.map = opened->programs.transit;
    opened->claims.last_generation = randombytes_random(); /* unlike those of an earlier run */
    *counters = opened;
    return 0;
}

void counters_close(struct counters *counters)
{
    if (!counters)
        return;
    ring_buffer__free(counters->bell);
    if (counters->devices)
        fclose(counters->devices);
    posts_free(&counters->posts);
    nl_socket_free(counters->posts.socket);
    programs_unload(&counters->programs);
    prefixes_free(&counters->prefixes);
    free(counters);
}
