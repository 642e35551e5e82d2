#include "mesh/core.h"

static const uint64_t FIRST_HELLO_GAP_US = 100 * MILLISECOND, HELLO_GAP_US = 2 * SECOND;
/* Enough tries to get three packets across a link that delivers one in seven. */
static const uint64_t RETRY_US = 100 * MILLISECOND, ASKING_US = 5 * SECOND;
/* The least gap between handshakes, however many packets ask for one. */
static const uint64_t SPACING_US = 40 * MILLISECOND;
/* A nonce is replaced long before old sequence numbers under it would look new again. */
static const uint32_t MARKS_PER_NONCE = UINT32_C(1) << 30;

void handshake_start_hellos(struct mesh *mesh, struct interface *interface)
{
    interface->hello_due_us = mesh->now_us;
    interface->hello_gap_us = FIRST_HELLO_GAP_US;
}

static void send_hello(struct mesh *mesh, const struct interface *interface,
                       const struct ip_address *to)
{
    uint8_t packet[CLOGB_HEADER_SIZE];
    struct wire_header header = {.type = WIRE_HELLO, .nonce = mesh->boot};

    output_send(mesh, interface, to, &header, packet, sizeof(packet), false);
}

uint64_t handshake_run_interface(struct mesh *mesh, struct interface *interface)
{
    if (!interface->is.up)
        return NEVER;
    if (mesh->now_us < interface->hello_due_us)
        return interface->hello_due_us;

    if (interface->is.multicast)
        send_hello(mesh, interface, &(struct ip_address){0});
    for (size_t i = 0; i < interface->is.neighbour_count; i++)
        send_hello(mesh, interface, &interface->is.neighbours[i]);
    interface->hello_due_us = mesh->now_us + mesh_jitter(mesh, interface->hello_gap_us);
    interface->hello_gap_us = min_u64(2 * interface->hello_gap_us, HELLO_GAP_US);
    return interface->hello_due_us;
}

void handshake_init(struct mesh *mesh, struct link *link)
{
    const uint32_t spread = 256;
    uint32_t seq = (uint32_t)mesh_nonce(mesh);

    /* A random start keeps reports on an earlier run's marks from matching this one's. */
    if (mesh->options.first_sequence)
        seq = mesh->options.first_sequence - seq % spread;
    link->meter.next_seq = link->meter.first_seq = seq;
    link->handshake = (struct handshake){
        .ours = mesh_nonce(mesh),
        .challenge = mesh_nonce(mesh),
        .first_seq = seq,
        .due_us = NEVER,
    };
}

static void send_soon(struct link *link, const struct ip_address *to)
{
    struct handshake *handshake = &link->handshake;

    handshake->to = *to;
    handshake->due_us = handshake->sent_us ? handshake->sent_us + SPACING_US : 0;
    link->due_us = 0;
}

void handshake_challenge(struct mesh *mesh, struct link *link, const struct ip_address *from)
{
    if (link->handshake.asking_until_us <= mesh->now_us)
        send_soon(link, from);
    link->handshake.asking_until_us = mesh->now_us + ASKING_US;
}

void handshake_receive(struct mesh *mesh, struct link *link, const struct ip_address *from,
                       const struct wire_header *header, const struct wire_challenge *challenge,
                       const struct wire_about *about)
{
    struct handshake *handshake = &link->handshake;

    if (challenge->challenge) {
        handshake->echo = challenge->challenge;
        send_soon(link, from);
    }
    if (challenge->echo != handshake->challenge) {
        if (header->nonce != handshake->theirs)
            handshake_challenge(mesh, link, from);
        return;
    }
    handshake->challenge = mesh_nonce(mesh);
    handshake->asking_until_us = 0;
    if (header->router_id == mesh->options.router_id) {
        event_clone(mesh, about->name, about->boot);
    } else if (header->nonce != handshake->theirs) {
        handshake->theirs = header->nonce;
        neighbour_begin_session(mesh, link, from, header->seq, about);
    } else if (link->neighbour.state != MESH_LINK_UP) {
        /* If both ends have changed address, no mark can bring the news. */
        neighbour_set_about(mesh, link, about);
        neighbour_set_address(mesh, link, from);
    }
}

uint64_t handshake_run(struct mesh *mesh, struct link *link)
{
    struct handshake *handshake = &link->handshake;
    bool asking = mesh->now_us < handshake->asking_until_us;

    if (link->meter.next_seq - handshake->first_seq > MARKS_PER_NONCE) {
        handshake->ours = mesh_nonce(mesh);
        handshake->first_seq = link->meter.next_seq;
    }
    if (mesh->now_us < handshake->due_us)
        return handshake->due_us;

    if ((asking || handshake->echo) && output_may_send(mesh, link)) {
        uint8_t packet[WIRE_SMALL_PACKET];
        struct writer writer = {packet + CLOGB_HEADER_SIZE, packet + sizeof(packet), false};
        struct wire_header header = {
            .type = WIRE_HANDSHAKE, .nonce = handshake->ours, .seq = link->meter.next_seq};

        wire_put_challenge(
            &writer, &(struct wire_challenge){asking ? handshake->challenge : 0, handshake->echo});
        output_write_about(mesh, link, &writer);
        output_spend(link, output_send(mesh, link->interface, &handshake->to, &header, packet,
                                       (size_t)(writer.at - packet), false));
        handshake->sent_us = mesh->now_us;
        handshake->echo = asking ? handshake->echo : 0;
    }
    handshake->due_us = asking ? mesh->now_us + mesh_jitter(mesh, RETRY_US) : NEVER;
    return handshake->due_us;
}
