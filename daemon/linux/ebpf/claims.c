#include "linux/ebpf/claims.h"

#include <bpf/bpf.h>
#include <stdatomic.h>
#include <string.h>

enum {
    /* A stranger can replay a mark that we missed, and the core will find it fresh. It takes this
     * many in a row, with none from the known address between them, to move a claim. */
    MARKS_TO_MOVE = 4,
};

static const union frame_key NO_KEYS[CLOGB_DIRECTIONS];

static bool same_key(const union frame_key *a, const union frame_key *b)
{
    return !memcmp(a->words, b->words, sizeof a->words);
}

static bool overlaps(const struct claimant *link, const union frame_key keys[CLOGB_DIRECTIONS])
{
    return link->keys[CLOGB_RX].device && (same_key(&link->keys[CLOGB_RX], &keys[CLOGB_RX]) ||
                                           same_key(&link->keys[CLOGB_TX], &keys[CLOGB_TX]));
}

/* The tracepoints also see the frame at the interface, if that is not where it is counted. */
static union frame_key seen_from_above(const struct claimant *link, union frame_key key)
{
    key.vlan = key.device == link->interface ? key.vlan : 0;
    key.device = link->interface;
    return key;
}

static volatile struct shortcut *shortcut_for(const struct claims *claims,
                                              const union frame_key *key)
{
    return &claims->programs->common
                ->shortcuts[shortcut_slot(claims->programs->settings.salt, key)];
}

/* No frame has device 0, so the entry is unused while it changes. */
static void write_shortcut(volatile struct shortcut *shortcut, const union frame_key *key,
                           uint32_t link)
{
    shortcut->key.device = 0;
    atomic_thread_fence(memory_order_release);
    shortcut->key.words[0] = key->words[0];
    shortcut->key.words[1] = key->words[1];
    shortcut->link = link;
    atomic_thread_fence(memory_order_release);
    shortcut->key.device = key->device;
}

static void withdraw(struct claims *claims, struct claimant *link)
{
    for (int direction = 0; link->generation && direction < CLOGB_DIRECTIONS; direction++) {
        const union frame_key *key = &link->keys[direction], above = seen_from_above(link, *key);
        volatile struct shortcut *shortcut = shortcut_for(claims, key);

        if (shortcut->link == (uint32_t)(link - claims->links))
            shortcut->key.device = 0;
        bpf_map_delete_elem(claims->programs->claims, key);
        bpf_map_delete_elem(claims->programs->claims, &above);
    }
    link->generation = 0;
}

/* Starts the link's totals from zero. */
static void publish(struct claims *claims, struct claimant *link)
{
    const uint32_t number = (uint32_t)(link - claims->links);
    const struct claim counted = {number,
                                  claims->programs->tapped ? CLAIM_AFTER_QUEUE : CLAIM_PLAIN};
    const struct claim uncounted = {number, CLAIM_ABOVE};
    int map = claims->programs->claims, error = 0;

    link->memory = programs_link(claims->programs, number);
    if (!link->memory)
        return;
    memset((void *)link->memory, 0, sizeof *link->memory);
    link->memory->interface = link->interface;
    while (!link->generation)
        link->generation = ++claims->last_generation;
    for (int direction = 0; direction < CLOGB_DIRECTIONS; direction++) {
        const union frame_key *key = &link->keys[direction], above = seen_from_above(link, *key);

        if (!same_key(key, &above))
            error |= bpf_map_update_elem(map, &above, &uncounted, BPF_ANY);
        error |= bpf_map_update_elem(map, key, &counted, BPF_ANY);
        write_shortcut(shortcut_for(claims, key), key, number);
    }
    if (error)
        withdraw(claims, link);
}

static bool is_alone(const struct claims *claims, const struct claimant *link)
{
    for (const struct claimant *other = claims->links; other < claims->links + claims->count;
         other++)
        if (other != link && overlaps(other, link->keys))
            return false;
    return true;
}

/* Links with the same frames cannot be told apart, so none of them is counted. */
static void set_keys(struct claims *claims, struct claimant *link,
                     const union frame_key keys[CLOGB_DIRECTIONS])
{
    const union frame_key old[] = {link->keys[CLOGB_TX], link->keys[CLOGB_RX]};
    struct claimant *const end = claims->links + claims->count;

    withdraw(claims, link);
    *link = (struct claimant){.interface = link->interface,
                              .address = link->address,
                              .keys = {keys[CLOGB_TX], keys[CLOGB_RX]}};
    for (struct claimant *each = claims->links; each < end; each++)
        if (overlaps(each, keys))
            withdraw(claims, each);
    for (struct claimant *each = claims->links; each < end; each++)
        if (!each->generation && (overlaps(each, old) || overlaps(each, keys)) &&
            is_alone(claims, each))
            publish(claims, each);
}

/* What answers to such a frame look like, until one of our own marks shows otherwise. */
static union frame_key answer_to(union frame_key key)
{
    union frame_key answer = key;

    memcpy(answer.destination, key.source, sizeof key.source);
    memcpy(answer.source, key.destination, sizeof key.source);
    answer.direction = CLOGB_TX;
    return answer;
}

void claims_follow(struct claims *claims, uint32_t number, union frame_key key)
{
    struct claimant *link = &claims->links[number];
    const int direction = key.direction;
    const bool has_claim = link->keys[CLOGB_RX].device;

    if (!same_key(&key, &link->candidates[direction]))
        link->candidate_marks[direction] = 0;
    link->candidates[direction] = key;
    if (same_key(&key, &link->keys[direction]) ||
        (has_claim ? ++link->candidate_marks[direction] < MARKS_TO_MOVE : direction == CLOGB_TX))
        return;
    set_keys(claims, link,
             direction == CLOGB_RX ? (const union frame_key[]){answer_to(key), key}
                                   : (const union frame_key[]){key, link->keys[CLOGB_RX]});
}

bool claims_sighting(const struct claims *claims, enum clogb_direction direction, uint32_t seq,
                     uint64_t tag, union frame_key *key)
{
    const struct programs *programs = claims->programs;
    const volatile struct sighting *slot =
        &programs->common->sightings[sighting_slot(programs->settings.salt, tag, seq)];

    *key = slot->key;
    atomic_thread_fence(memory_order_acquire);
    return slot->tag == tag && slot->seq == seq && key->direction == direction;
}

void claims_close(struct claims *claims, uint32_t link)
{
    set_keys(claims, &claims->links[link], NO_KEYS);
    claims->links[link].interface = 0;
}

void claims_open(struct claims *claims, uint32_t link, uint32_t interface,
                 const struct ip_address *address)
{
    claims_close(claims, link);
    /* A router that lost its state returns at its old address as a new link. The old link stays
     * open for a while, and its claim must not stand in the way. */
    for (struct claimant *old = claims->links; old < claims->links + claims->count; old++)
        if (old->interface == interface && ip_address_equal(&old->address, address))
            set_keys(claims, old, NO_KEYS);
    claims->links[link] = (struct claimant){.interface = interface, .address = *address};
    if (link >= claims->count)
        claims->count = link + 1;
}

void claims_forget(struct claims *claims, uint32_t interface)
{
    for (struct claimant *each = claims->links; each < claims->links + claims->count; each++)
        if (each->interface == interface)
            set_keys(claims, each, NO_KEYS);
}
