/*
 * The inside of a problem. Each application allocates one block that starts with this struct and
 * ends with its work space, so free() releases any of them. problem.c checks what is common to all.
 */
#ifndef BANDIT_APPLICATION_H
#define BANDIT_APPLICATION_H

#include <clogb/problem.h>

/* Where the outcomes of one action go. */
struct clb_draw {
    const double *means;
    struct clogb_random *random;
    struct clogb_outcome *outcomes;
    size_t count;
};

struct clb_application {
    /* Starts from an empty action with room for max_items. */
    int (*solve)(struct clogb_problem *problem, const struct clogb_query *query,
                 struct clogb_action *action);
    /* Judges an action whose items are all below item_limit. */
    bool (*allows)(struct clogb_problem *problem, const struct clogb_action *action);
    double (*reward)(struct clogb_problem *problem, const double *means,
                     const struct clogb_action *action);
    void (*play)(struct clogb_problem *problem, const struct clogb_action *action,
                 struct clb_draw *draw);
};

struct clogb_problem {
    const struct clb_application *application;
    size_t arms, item_limit, max_items, max_outcomes;
};

/* Draws one arm's outcome, records it and returns it. */
bool clb_draw_arm(struct clb_draw *draw, size_t arm);

/* Whether no two items are equal modulo `modulus`. `marks` is that many falses, and stays so. */
bool clb_items_differ(const struct clogb_action *action, size_t modulus, bool *marks);

#endif
