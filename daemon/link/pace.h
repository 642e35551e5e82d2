/* Decides when a link sends a mark, and writes the link's own part of it.
 *
 * Marks keep a pace that follows the traffic, and leave sooner when there is urgent news. Both
 * ends keep the faster of their wishes, since each one's marks carry the other's reports. One
 * token bucket for each link caps all of it, whatever is lost and however much changes. Between
 * routers with no traffic the pace falls to a rest, which the first user's packet ends. */
#ifndef CLOGB_LINK_PACE_H
#define CLOGB_LINK_PACE_H

#include "link/station.h"

struct link;

struct pace {
    uint64_t sent_us, interval_us; /* of the last mark, and until the next */
    uint64_t due_us;
    uint64_t eager_until_us, watchful_until_us;
    bool answer;    /* the neighbour wants a report at once */
    bool introduce; /* it may lack our WIRE_ABOUT, */
    bool introduced;
    uint32_t about_mark; /* which has been in every mark since this one */
    bool routed;         /* some route uses the link; the owner keeps this up to date */

    uint64_t full_sent_us;
    double full_credit; /* full-size probes that may be sent early */
    bool full_again;    /* the last one's fate was a surprise */

    double tokens; /* bytes */
    uint64_t filled_us;
};

/* One that is being written. */
struct mark {
    struct writer writer, at_pace;
    struct wire_pace pace; /* written again at the end: its flags depend on what follows it */
    bool has_room;         /* for cargo */
    uint8_t bytes[MESH_MAX_PACKET];
};

void pace_init(const struct station *station, struct link *link);
/* The link, or its neighbour, starts afresh. */
void pace_start(const struct station *station, struct link *link);
/* What we say about ourselves has changed. */
void pace_introduce(struct link *link);
/* Routes have just moved onto the link. */
void pace_expect_traffic(const struct station *station, struct link *link);
/* A user's packet has crossed it while it rested. */
void pace_note_traffic(struct station *station, struct link *link);
/* After the judge has seen it, and renewed the link's hints. */
void pace_note_reading(struct station *station, struct link *link, const struct reading *reading);

/* Whether it is a backup that nothing uses, which may be paid for by the byte. */
bool pace_is_dormant(const struct link *link);

/* The cap, which handshakes count against too. */
bool pace_may_send(const struct station *station, struct link *link);
uint64_t pace_refilled_us(const struct station *station, const struct link *link);
void pace_spend(struct link *link, size_t bytes);

/* When the next mark is due: by the pace, and for the link's own news (0 is now). */
uint64_t pace_due_us(const struct station *station, struct link *link);
uint64_t pace_news_us(const struct link *link);
void mark_begin(const struct station *station, struct link *link, bool paced, struct mark *mark);
void mark_send(struct station *station, struct link *link, struct mark *mark);

#endif
