/* How long a link may go without a word before it is taken for silent.
 *
 * Two things can be overdue: the answer to a mark of ours, and the neighbour's next mark, which on
 * a long link shows sooner. Each wait holds enough chances that the link's usual loss would not
 * take them all; a clean link gets them close together, by extra marks. The answer that ends a
 * silence says what silence means here: where it has mostly been a stall that did no harm, the next
 * is waited out. */
#ifndef CLOGB_LINK_PATIENCE_H
#define CLOGB_LINK_PATIENCE_H

#include "link/station.h"

struct link;

struct patience {
    /* Counted from our oldest mark without an answer, and from the neighbour's last mark. */
    struct wait {
        uint64_t due_us, whole_us;
    } answer, mark;
    uint64_t chase_gap_us; /* between extra marks once either is due; 0: none */
    uint64_t stall_us;     /* past stalls earn it this long after that, at least */
    uint64_t excused_us;   /* the second counts from here, if our own host has been asleep */
    bool loaded;           /* set by the owner: load may be what keeps marks away */
    uint64_t flowed_us;    /* then both count from when users' packets were last seen to pass */

    uint64_t session_us;      /* when the present session began */
    bool overdue;             /* the wait has run out, but for `stall_us` */
    double harmless, harmful; /* past silences, fading */
    double longest_us;        /* of the harmless ones, fading */
    uint64_t stalled_us;      /* when the last one ended */
    uint32_t their_seq;       /* of the neighbour's mark that brought the last answer */
    uint16_t their_marks;     /* that had arrived by then */
};

void patience_weigh(const struct station *station, struct link *link);
/* Users' packets cross the link in the direction in which marks are missing. */
void patience_note_flow(struct link *link, uint64_t now_us);
/* When it runs out, and when to ask again. */
uint64_t patience_end_us(const struct link *link);
uint64_t patience_chase_us(const struct link *link);
/* A reading has ended a wait that began at `asked_us`. Sets `reading->held_us`. */
void patience_note_answer(const struct station *station, struct link *link, uint64_t asked_us,
                          struct reading *reading);

#endif
