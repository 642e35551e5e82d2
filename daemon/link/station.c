#include "link/station.h"

#include "base/units.h"

#include <sodium.h>
#include <stdio.h>
#include <string.h>

enum {
    UDP_IPV4_BYTES = 28,
    UDP_IPV6_BYTES = 48,
    FRAME_BYTES = 14,
};

uint64_t station_nonce(struct station *station)
{
    uint8_t count[8], hash[crypto_generichash_BYTES_MIN];

    bytes_put(&(struct writer){count, count + sizeof(count), false}, ++station->nonces,
              sizeof(count));
    crypto_generichash(hash, sizeof(hash), count, sizeof(count), station->seed, MESH_SEED_SIZE);
    return max_u64(bytes_get(&(struct reader){hash, hash + sizeof(hash), false}, 8), 1);
}

uint64_t station_jitter(struct station *station, uint64_t time_us)
{
    return time_us - clogb_random_below(&station->random, time_us / 8 + 1);
}

void station_seed(struct station *station, const uint8_t seed[MESH_SEED_SIZE])
{
    memcpy(station->seed, seed, sizeof(station->seed));
    station->boot = station_nonce(station);
    clogb_random_seed(&station->random, station_nonce(station));
}

void station_configure(struct station *station, const struct mesh_settings *settings)
{
    struct mesh_settings *ours = &station->settings;

    *ours = *settings;
    wire_clean_name(ours->name, settings->name, strnlen(settings->name, MESH_NAME_SIZE));
    if (!ours->name[0])
        snprintf(ours->name, sizeof(ours->name), "%08x", station->router_id);
    ours->key_count = min_size(ours->key_count, MESH_MAX_KEYS);
    ours->control_kbit = ours->control_kbit
                             ? (uint32_t)max_u64(ours->control_kbit, MESH_MIN_CONTROL_KBIT)
                             : MESH_DEFAULT_CONTROL_KBIT;
    ours->late_ms = ours->late_ms ? ours->late_ms : MESH_DEFAULT_LATE_MS;
}

uint64_t station_timer_us(struct station *station, uint64_t gap_us)
{
    uint64_t since_beat_us = (station->now_us + station->boot % STATION_BEAT_US) % STATION_BEAT_US;

    return station->now_us +
           (gap_us % STATION_BEAT_US ? station_jitter(station, gap_us) : gap_us - since_beat_us);
}

struct wire_about station_about(const struct station *station, const struct mesh_interface *is)
{
    struct wire_about about = {.boot = station->boot,
                               .flags = station->flags,
                               .cost = (uint16_t)min_u64(is->cost, WEIGHT_MAX_COST),
                               .ipv4 = is->ipv4,
                               .ipv6 = is->ipv6};

    about.flags |= is->backup ? ABOUT_BACKUP : 0;
    about.flags |= is->drained || station->settings.no_transit ? ABOUT_DRAINED : 0;
    about.flags |= is->lacks & family_bit(IP_V4) ? ABOUT_NO_IPV4 : 0;
    about.flags |= is->lacks & family_bit(IP_V6) ? ABOUT_NO_IPV6 : 0;
    memcpy(about.name, station->settings.name, sizeof(about.name));
    return about;
}

size_t station_overhead(const struct ip_address *address)
{
    return address->family == IP_V4 ? UDP_IPV4_BYTES : UDP_IPV6_BYTES;
}

size_t station_send(struct station *station, const struct mesh_interface *is,
                    const struct ip_address *to, struct wire_header *header, uint8_t *packet,
                    size_t size, bool confirmed)
{
    bool by_ipv4 = to->family ? to->family == IP_V4 : !is->ipv6.family;
    struct mesh_datagram datagram = {
        is->index, by_ipv4 ? is->ipv4 : is->ipv6, *to, confirmed, packet, size};
    size_t bytes = size + station_overhead(&datagram.from) + FRAME_BYTES;

    if (!datagram.from.family)
        return bytes;
    header->router_id = station->router_id;
    wire_seal(packet, size, header, &datagram.from, &station->settings);
    station->packets_sent++;
    station->bytes_sent += bytes;
    station->send(station->context, &datagram);
    return bytes;
}

bool station_sent(const struct station *station, const struct wire_contents *packet)
{
    const struct wire_header *header = &packet->header;

    if (header->router_id != station->router_id)
        return false;
    return header->type == WIRE_MARK ||
           (header->type == WIRE_HELLO ? header->nonce : packet->about.boot) == station->boot;
}
