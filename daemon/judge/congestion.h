/* One link's load and queue, how wide it has proved to be, and whose fault its losses are.
 *
 * TCP fills any path until it loses packets, so that loss says nothing against the link. A *spell*
 * is a time in which the queue stands. It is the load's doing unless the traffic was steady and the
 * link changed under it, or the senders do not slow down. What the load explains is kept from the
 * learner, and goes to the shares instead: that the link is full, at what rate, and how hard its
 * connections are pressed. */
#ifndef CLOGB_JUDGE_CONGESTION_H
#define CLOGB_JUDGE_CONGESTION_H

#include "judge/outcomes.h"

enum spell {
    SPELL_NONE,
    SPELL_LOAD,
    SPELL_DELAY,    /* the delay rose under a stream or leapt, or light traffic met it */
    SPELL_OVERLOAD, /* the link is narrower than traffic that does not slow down */
};

struct congestion {
    /* When its owner last found other ways loaded too. Blaming this link would then only send all
     * its load to them and back, however much the senders lose. */
    uint64_t contested_us;

    double packets_per_s, bits_per_s;
    double surge_packets_per_s; /* the same, or the last report's if that is more */
    double usual_bits_per_s;    /* over the last seconds */
    double carried_bits_per_s;  /* the most that it has lately delivered */
    double even_bits_per_s;     /* a load that it has kept close to, */
    uint64_t even_us;           /* since then */

    bool timed, queued;
    uint32_t least_delay_us;
    double queue_us, jitter_us;
    uint32_t backlog_bytes;
    double queue_loss; /* the share of packets that our own queue has lately dropped */

    bool surging;
    uint64_t surge_us;
    enum spell spell;
    uint64_t spell_us, queued_us;  /* when it began, and when the queue last stood */
    double calm_bits_per_s;        /* the load before it */
    struct outcomes overflow;      /* of its last moments, */
    double overflow_bits_per_s;    /* and the load that was offered in them */
    double worst_loss;             /* of an overload */
    uint64_t coping_us, fallen_us; /* when the loss was last bearable; and an overload began */

    uint64_t standing_us; /* for how long the queue has stood, and what was delivered meanwhile */
    double standing_bits;
    double capacity_bits_per_s; /* 0: not known */
    bool full;
    uint64_t full_us, needed_us, remember_us;
    struct outcomes pressure; /* of the last seconds in which it was full */
};

void congestion_update(struct congestion *congestion, const struct reading *reading,
                       uint64_t now_us);
/* True if the last reading's loss and delay are the senders' own doing. A link that is
 * `suspect` of losing users' packets must show a queue for that. */
bool congestion_explains(const struct congestion *congestion, bool suspect);
/* True if the queue overflowed or stood within the last moments. */
bool congestion_is_present(const struct congestion *congestion, uint64_t now_us);
/* `known_bits_per_s` is a width from elsewhere, or 0. It counts until one has been measured. */
struct link_load congestion_load(const struct congestion *congestion, double known_bits_per_s);

#endif
