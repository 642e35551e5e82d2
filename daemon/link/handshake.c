#include "link/state.h"

static const uint64_t FIRST_HELLO_GAP_US = 100 * MILLISECOND, HELLO_GAP_US = 2 * SECOND;
/* While a dormant link is heard, which it is more often than the first, they go at the second. */
static const uint64_t HUSH_US = 10 * SECOND, HUSHED_HELLO_GAP_US = MINUTE;
/* Enough tries to get three packets across a link that delivers one in seven. */
static const uint64_t RETRY_US = 100 * MILLISECOND, ASKING_US = 5 * SECOND;
/* The least gap between handshakes, however many packets ask for one. */
static const uint64_t SPACING_US = 40 * MILLISECOND;
/* A nonce is replaced long before old sequence numbers under it would look new again. */
static const uint32_t MARKS_PER_NONCE = UINT32_C(1) << 30;

void hellos_start(struct hellos *hellos, uint64_t now_us)
{
    hellos->due_us = now_us;
    hellos->gap_us = FIRST_HELLO_GAP_US;
}

void hellos_hush(struct hellos *hellos, uint64_t now_us)
{
    if (hellos->gap_us == HELLO_GAP_US)
        hellos->due_us = min_u64(now_us + HUSH_US, hellos->sent_us + HUSHED_HELLO_GAP_US);
}

static void send_hello(struct station *station, const struct mesh_interface *interface,
                       const struct ip_address *to)
{
    uint8_t packet[CLOGB_HEADER_SIZE];
    struct wire_header header = {.type = WIRE_HELLO, .nonce = station->boot};

    station_send(station, interface, to, &header, packet, sizeof(packet), false);
}

uint64_t hellos_run(struct station *station, struct hellos *hellos,
                    const struct mesh_interface *interface)
{
    if (!interface->up)
        return NEVER;
    if (station->now_us < hellos->due_us)
        return hellos->due_us;

    if (interface->multicast)
        send_hello(station, interface, &(struct ip_address){0});
    for (size_t i = 0; i < interface->neighbour_count; i++)
        send_hello(station, interface, &interface->neighbours[i]);
    hellos->due_us = station_timer_us(station, hellos->gap_us);
    hellos->sent_us = station->now_us;
    hellos->gap_us = min_u64(2 * hellos->gap_us, HELLO_GAP_US);
    return hellos->due_us;
}

void handshake_init(struct station *station, struct link *link)
{
    const uint32_t spread = 256;
    uint32_t seq = (uint32_t)station_nonce(station);

    /* A random start keeps reports on an earlier run's marks from matching this one's. */
    if (station->first_sequence)
        seq = station->first_sequence - seq % spread;
    link->meter.next_seq = link->meter.first_seq = seq;
    link->handshake = (struct handshake){
        .ours = station_nonce(station),
        .challenge = station_nonce(station),
        .first_seq = seq,
        .due_us = NEVER,
    };
}

void handshake_renew(struct station *station, struct link *link)
{
    link->handshake.ours = station_nonce(station);
    link->handshake.first_seq = link->meter.next_seq;
}

static void send_soon(struct link *link, const struct ip_address *to)
{
    struct handshake *handshake = &link->handshake;

    handshake->to = *to;
    handshake->due_us = handshake->sent_us ? handshake->sent_us + SPACING_US : 0;
    link->due_us = 0;
}

void handshake_challenge(struct station *station, struct link *link, const struct ip_address *from)
{
    if (link->handshake.asking_until_us <= station->now_us)
        send_soon(link, from);
    link->handshake.asking_until_us = station->now_us + ASKING_US;
}

bool handshake_receive(struct station *station, struct link *link, const struct ip_address *from,
                       const struct wire_header *header, const struct wire_challenge *challenge)
{
    struct handshake *handshake = &link->handshake;

    if (challenge->challenge) {
        handshake->echo = challenge->challenge;
        send_soon(link, from);
    }
    if (challenge->echo != handshake->challenge) {
        if (header->nonce != handshake->theirs)
            handshake_challenge(station, link, from);
        return false;
    }
    handshake->challenge = station_nonce(station);
    handshake->asking_until_us = 0;
    return true;
}

uint64_t handshake_run(struct station *station, struct link *link)
{
    struct handshake *handshake = &link->handshake;
    bool asking = station->now_us < handshake->asking_until_us;

    if (link->meter.next_seq - handshake->first_seq > MARKS_PER_NONCE)
        handshake_renew(station, link);
    if (station->now_us < handshake->due_us)
        return handshake->due_us;

    if ((asking || handshake->echo) && pace_may_send(station, link)) {
        uint8_t packet[WIRE_SMALL_PACKET];
        struct writer writer = {packet + CLOGB_HEADER_SIZE, packet + sizeof(packet), false};
        struct wire_header header = {
            .type = WIRE_HANDSHAKE, .nonce = handshake->ours, .seq = link->meter.next_seq};
        struct wire_about about = station_about(station, link->interface);

        wire_put_challenge(
            &writer, &(struct wire_challenge){asking ? handshake->challenge : 0, handshake->echo});
        wire_put_about(&writer, &about);
        pace_spend(link, station_send(station, link->interface, &handshake->to, &header, packet,
                                      (size_t)(writer.at - packet), false));
        handshake->sent_us = station->now_us;
        handshake->echo = asking ? handshake->echo : 0;
    }
    handshake->due_us = asking ? station->now_us + station_jitter(station, RETRY_US) : NEVER;
    return handshake->due_us;
}
