/* Finds out who is at fault. A user's request that is not answered in time starts a check of the
 * same destination, and the check's end decides:
 *
 *   by its own uplink   by another   so
 *   answered            -            the user's packet was lost: loss, for the judge
 *   not                 answered     a fault of that destination, and a strike against the uplink
 *   not                 not          a dead server, which moves nothing
 */
#ifndef CLOGB_UPLINK_INQUIRY_H
#define CLOGB_UPLINK_INQUIRY_H

#include "uplink/checks.h"
#include "uplink/line.h"
#include "uplink/reach.h"

struct inquiry {
    struct line lines[UPLINK_MAX];
    struct places places;
    struct reach reach;
    struct checks checks;
    struct table attempts; /* users' requests that await an answer */
    uint64_t attempts_due_us;
    double credit; /* for checks of strangers */
    uint64_t credited_us;
    bool faulted; /* some connection's fate may have changed; for the owner to clear */
};

int inquiry_init(struct inquiry *inquiry, const struct prober *prober);
void inquiry_free(struct inquiry *inquiry);

void inquiry_observe(struct inquiry *inquiry, const struct observation *observation);
void inquiry_probed(struct inquiry *inquiry, uint32_t probe, bool refused, uint64_t now_us);
/* Checks the destination by that uplink, if it may. */
struct check *inquiry_suspect(struct inquiry *inquiry, uint32_t uplink,
                              const struct destination *destination, uint64_t now_us);
/* Drops all that is in doubt about an uplink that has gone. */
void inquiry_forget(struct inquiry *inquiry, uint32_t uplink);
/* `wanted` has a bit for each uplink that would be in use but for its loss. Returns when to be
 * called again. */
uint64_t inquiry_run(struct inquiry *inquiry, unsigned wanted, uint64_t now_us);

#endif
