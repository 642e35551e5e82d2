/* Decides when a link sends a mark, and fills it.
 *
 * Marks keep a pace that follows the traffic, and leave sooner when there is urgent news. Both
 * ends keep the faster of their wishes, since each one's marks carry the other's reports. One
 * token bucket for each link caps all of it, whatever is lost and however much changes. */
#ifndef CLOGB_MESH_OUTPUT_H
#define CLOGB_MESH_OUTPUT_H

#include "mesh/meter.h"

struct interface;
struct link;

struct output {
    uint64_t sent_us, interval_us; /* of the last mark, and until the next */
    uint64_t due_us;
    uint64_t eager_until_us, watchful_until_us;
    bool answer;    /* the neighbour wants a report at once */
    bool introduce; /* it may lack our WIRE_ABOUT, */
    bool introduced;
    uint32_t about_mark; /* which has been in every mark since this one */
    uint64_t summary_due_us;

    uint64_t full_sent_us;
    double full_credit; /* full-size probes that may be sent early */
    bool full_again;    /* the last one's fate was a surprise */

    double tokens; /* bytes */
    uint64_t filled_us;
};

void output_init(struct mesh *mesh, struct link *link);
/* The link, or its neighbour, starts afresh. */
void output_start(struct mesh *mesh, struct link *link);
/* What we say about ourselves has changed. */
void output_introduce(struct link *link);
/* Routes have just moved onto the link. */
void output_expect_traffic(struct mesh *mesh, struct link *link);
void output_note_reading(struct link *link, const struct reading *reading);
/* Sends what is due and returns when more will be. */
uint64_t output_run(struct mesh *mesh, struct link *link);

/* For handshakes. output_send() returns the packet's size on the wire. */
bool output_may_send(struct mesh *mesh, struct link *link);
void output_spend(struct link *link, size_t bytes);
bool output_write_about(const struct mesh *mesh, const struct link *link, struct writer *packet);
size_t output_send(struct mesh *mesh, const struct interface *interface,
                   const struct ip_address *to, struct wire_header *header, uint8_t *packet,
                   size_t size, bool confirmed);

#endif
