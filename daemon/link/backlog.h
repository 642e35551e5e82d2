/* The users' packets of one size class that a mark has overtaken.
 *
 * fq_codel, cake and Wi-Fi serve a sparse flow first, and marks are one. What they pass is missing
 * from the receiver's total, and by the totals alone a growing queue cannot be told from loss. So
 * the receiver also names a packet that has just arrived, the witness. Whatever was sent after it
 * and has not come is still waiting, for as long as packets keep coming. */
#ifndef CLOGB_LINK_BACKLOG_H
#define CLOGB_LINK_BACKLOG_H

#include "wire/wire.h"

struct backlog {
    uint32_t waiting; /* packets */
    uint32_t late_us; /* how much longer than a mark the last witness took */
};

/* `sent` and `received` are what the totals have grown by. `theirs` is the witness as reported, and
 * `ours` as we sent it; either has a fingerprint of 0 if there is none. */
void backlog_update(struct backlog *backlog, uint32_t sent, uint32_t received,
                    const struct wire_witness *theirs, const struct wire_witness *ours);
/* How many packets a later witness may yet show to be waiting. A fair queue has one backlog for
 * each flow, and the next witness may be of a flow that has none. */
uint32_t backlog_doubt(const struct backlog *backlog);

#endif
