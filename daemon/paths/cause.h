/* Finds the news that is to blame for a route change: of the links that changed since the last
 * computation, the one that changed most and lies on the old or the new paths. */
#ifndef CLOGB_PATHS_CAUSE_H
#define CLOGB_PATHS_CAUSE_H

#include "paths/spf.h"

enum {
    CAUSE_SIZE = 224,
    CAUSE_SUSPECTS = 16,
};

struct cause {
    struct suspect {
        uint32_t slot;
        struct record before;
        bool was_used;
    } suspects[CAUSE_SUSPECTS];
    uint32_t count;
    char text[CAUSE_SIZE];
    char gain[CAUSE_SIZE]; /* for a prefix that had no route: the last such news to appear */
};

/* `tree` is the one from before the change. */
void cause_note(struct cause *cause, const struct spf_tree *tree, const struct database *database,
                uint32_t slot, const struct record *before);
/* A prefix's record has changed, which takes effect at once. */
void cause_prefix(struct cause *cause, const struct database *database,
                  const struct record *record);
/* The same for the traits of a router or a link. */
void cause_traits(struct cause *cause, const struct database *database, const struct record *record,
                  const struct record *before);
/* With the new tree. The text is rewritten only if `needed` and a culprit is found. */
void cause_conclude(struct cause *cause, const struct spf_tree *tree,
                    const struct database *database, bool needed);

#endif
