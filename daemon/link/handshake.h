/* Finds neighbours and makes them prove that their packets are fresh.
 *
 * Each end numbers its marks under a random nonce of its own for that link. A nonce is believed
 * only from a handshake that echoes our random challenge, as in RFC 8967, so replays fail with no
 * clock and no saved state. An unproven packet can start a handshake and nothing else. */
#ifndef CLOGB_LINK_HANDSHAKE_H
#define CLOGB_LINK_HANDSHAKE_H

#include "link/station.h"

struct link;

struct handshake {
    uint64_t ours, theirs;    /* nonces; theirs is 0 until proven */
    uint64_t challenge, echo; /* ours, and theirs that we have yet to answer */
    uint32_t first_seq;       /* under our nonce */
    struct ip_address to;
    uint64_t due_us, sent_us, asking_until_us;
};

struct hellos {
    uint64_t due_us, gap_us, sent_us;
};

/* Greet the interface's neighbours soon, and often at first. */
void hellos_start(struct hellos *hellos, uint64_t now_us);
/* A dormant link on the interface is alive. A newcomer sends its own hellos, so ours can wait. */
void hellos_hush(struct hellos *hellos, uint64_t now_us);
/* Both send what is due and return when more will be. */
uint64_t hellos_run(struct station *station, struct hellos *hellos,
                    const struct mesh_interface *interface);
uint64_t handshake_run(struct station *station, struct link *link);

void handshake_init(struct station *station, struct link *link);
/* Starts a new session of ours. */
void handshake_renew(struct station *station, struct link *link);
/* Ask whoever sent from this address to prove itself. */
void handshake_challenge(struct station *station, struct link *link, const struct ip_address *from);
/* Whether it proves the sender's nonce. */
bool handshake_receive(struct station *station, struct link *link, const struct ip_address *from,
                       const struct wire_header *header, const struct wire_challenge *challenge);

#endif
