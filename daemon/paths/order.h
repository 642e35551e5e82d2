/* Changes next hops in an order that never makes a loop.
 *
 * For each target (a router, or a prefix that several announce) every router has a label, and two
 * rules hold: a label only ever falls, and a router forwards only to a neighbour whose label is
 * lower than its own. So labels fall along every path, and no path can close on itself, whatever
 * is lost, late or out of date.
 *
 * To change its next hop, a router asks the new one for a label below its own. That one grants
 * it if its label is low enough or can be lowered, and else asks its own next hop in turn. The
 * target itself can always go lower. A router that is itself waiting to change holds such asks
 * until it has, which is what makes the routers upstream of a fault move first.
 *
 * A grant holds until it is recalled or its giver restarts, so one that is not in use is kept as a
 * spare, and saves the asking.
 *
 * A target may have further next hops (split.h). They are asked in the same way, but give way: one
 * that would keep the label from falling loses its share.
 *
 * A router that loses a target recalls its grants, so it knows when none sends it those packets.
 *
 * The rules outlast a restart: the host keeps a floor under all our labels, and the next run's
 * labels begin there. */
#ifndef CLOGB_PATHS_ORDER_H
#define CLOGB_PATHS_ORDER_H

#include "paths/split.h"
#include "wire/wire.h"

struct target {
    uint64_t id;
    uint64_t label;
    uint64_t next_label;        /* the installed next hop's is no higher, */
    uint64_t next_boot;         /* by a grant from this run of it */
    uint64_t need;              /* the lowest bound that neighbours have asked us to get under */
    uint64_t bound;             /* what we have asked for in turn, */
    uint32_t asked;             /* and on which link; or NONE */
    uint32_t wanted, installed; /* links, or NONE */
    uint32_t spare;             /* the link of another neighbour that has granted it, or NONE; */
    uint64_t spare_label;       /* and what */
    uint8_t repeats;
    bool promised, recalled; /* we have granted it; and then told everyone that we have lost it */
    bool here;               /* it is this router, or a prefix of ours */
};

struct order {
    const struct peers *peers;
    struct table targets, splits;
    uint64_t first_label; /* of a new target: the last run's floor, or none */
    uint64_t floor;       /* for the host to keep, before any grant is sent */
    uint32_t waiting;     /* targets whose wanted next hop is not installed yet */
    bool awaited;         /* some prefix waits for a word from a neighbour */
    bool changed;         /* so all prefixes must be looked at again */
    struct bitset moved;  /* or only those of these targets */
    bool granted;         /* a target with a split has a new hop, or may have one */
    uint32_t stamps;
    const char *share_cause; /* of the latest change to a split */
};

static inline struct target *target_at(const struct order *order, uint32_t slot)
{
    return (struct target *)order->targets.items + slot;
}

/* `floor` is the last run's, or 0. */
void order_init(struct order *order, const struct peers *peers, uint64_t floor);
/* Nobody relies on the last run's labels any more. */
void order_forget_floor(struct order *order);
/* NONE if memory ran out. */
uint32_t order_add(struct order *order, uint64_t id);
void order_remove(struct order *order, uint32_t slot);
/* Says where the target's packets should go: nowhere further if `here`, else to `peer` or NONE. */
void order_want(struct order *order, uint32_t slot, uint32_t peer, bool here);

/* Asks once for a grant that lets the target move to the link at once. False if it has one. */
bool order_ask_for_spare(struct order *order, uint32_t slot, uint32_t link);

/* NULL if the target has none. The pointer lasts until the next is added. */
struct split *order_split(const struct order *order, uint32_t slot);
/* False if memory ran out. */
bool order_add_split(struct order *order, uint32_t slot);
void order_remove_split(struct order *order, uint32_t slot);
void order_end_splits(struct order *order);
/* The rest are for a target that has a split. Whether the link's label allows it a share; and
 * asking once for such a label. */
bool order_may_share(const struct order *order, uint32_t slot, uint32_t link);
void order_ask_to_share(struct order *order, uint32_t slot, uint32_t link);
/* Moves that much from one link to another. False if it may not. */
bool order_share(struct order *order, uint32_t slot, uint32_t from, uint32_t to, uint32_t amount);
/* Gives the link's share to the installed hop. */
void order_unshare(struct order *order, uint32_t slot, uint32_t link);

/* The link is gone; or its router may have restarted or been `replaced`, and what an earlier run
 * granted over any link must be asked for again. */
void order_drop_peer(struct order *order, struct peer *peer);
void order_doubt_peer(struct order *order, struct peer *peer, bool replaced);
void order_clear_queue(struct order_queue *queue);

/* Returns true if the neighbour has asked before, and is still waiting. */
bool order_receive_ask(struct order *order, struct peer *peer, uint32_t slot, uint64_t bound);
/* `mark` is the number of the one that carried it. */
void order_receive_grant(struct order *order, struct peer *peer, const struct wire_label *grant,
                         uint32_t mark);
/* The neighbour has reported on our marks. True if that ends some recall. */
bool order_confirm(struct peer *peer, const struct wire_report *report, bool busy);

/* Whether a neighbour may be sending us the target's packets. */
bool order_is_relied_on(struct order *order, uint32_t slot);
/* Says that they may, for any target: an earlier run has granted them. */
void order_promise_all(struct order *order);

/* When it wants a packet sent: 0 is now. */
uint64_t order_due_us(struct peer *peer, bool behind, uint64_t now_us);
void order_write(const struct order *order, struct peer *peer, bool behind, uint32_t mark,
                 struct writer *packet, uint64_t now_us);

#endif
