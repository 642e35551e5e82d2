/* Finds the news that is to blame for a prefix's change of route: of the records that changed since
 * the last computation, the one that changed most and lies on that prefix's old or new path.
 *
 * A route may move long after, once its label is granted or its hold runs out. So the words are
 * kept in a ring, and the prefix keeps their number. */
#ifndef CLOGB_PATHS_CAUSE_H
#define CLOGB_PATHS_CAUSE_H

#include "paths/spf.h"

enum {
    CAUSE_SIZE = 224,
    CAUSE_SUSPECTS = 16,
    CAUSE_TEXTS = 16,
};

struct cause {
    struct suspect {
        uint32_t slot;
        uint32_t numbers[IP_FAMILIES]; /* of its words, or 0 while it is blamed for nothing */
        struct record before;
    } suspects[CAUSE_SUSPECTS];
    uint32_t count;
    uint16_t *parents; /* each router's, in the tree before */
    uint32_t parent_count, parent_capacity;
    char texts[CAUSE_TEXTS][CAUSE_SIZE];
    uint32_t newest; /* number */
};

void cause_free(struct cause *cause);
/* Keeps the words, and returns their number, which is not 0. */
__attribute__((format(printf, 2, 3))) uint32_t cause_say(struct cause *cause, const char *format,
                                                         ...);
/* NULL for 0, and for words that have made way. */
const char *cause_text(const struct cause *cause, uint32_t number);

/* A link's or a router's record has changed. */
void cause_note(struct cause *cause, const struct database *database, uint32_t slot,
                const struct record *before);
/* A prefix's has, which takes effect at once. */
void cause_prefix(struct cause *cause, struct database *database, const struct record *record);
/* With the family's new tree, for a prefix that moves or is held. `left` was its origin. */
void cause_blame(struct cause *cause, const struct spf_tree *tree, const struct database *database,
                 struct prefix *prefix, uint32_t left);
/* Every prefix has seen the new tree. */
void cause_conclude(struct cause *cause, const struct spf_tree *tree);

#endif
