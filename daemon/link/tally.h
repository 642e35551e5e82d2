/* Turns two ends' running totals into outcomes.
 *
 * A packet that overtakes a mark, or is overtaken by it, makes the difference of the totals move
 * one way and then back. So once a link has been seen to do that, a difference within the depth
 * of its reordering counts only when it has lasted, and a loss that was counted too soon is
 * given back as a negative one. */
#ifndef CLOGB_LINK_TALLY_H
#define CLOGB_LINK_TALLY_H

#include <stdint.h>

enum {
    TALLY_WINDOW = 8, /* reports that a difference must last */
};

struct tally {
    int64_t missing[TALLY_WINDOW]; /* neither delivered nor counted as lost; newest first */
    int64_t counted;               /* as lost, by the last report */
    double slack;                  /* the depth of reordering, in packets */
    uint32_t doubt;                /* more of it, which the caller knows of for now */
};

/* Takes what the totals have grown by, and returns how many packets to count as lost. */
int64_t tally_add(struct tally *tally, uint32_t sent, uint32_t received);

#endif
