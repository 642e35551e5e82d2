#ifndef BANDIT_HISTORY_H
#define BANDIT_HISTORY_H

#include "bandit/batch.h"

#include <stddef.h>

struct clb_row {
    double offset;
    double successes, failures;
    double limit;      /* the region Q asks for |theta'phi| <= limit */
    double multiplier; /* of that constraint, while a projection runs */
};

/* Starts zeroed, but for dim. */
struct clb_history {
    size_t dim, count, capacity;
    struct clb_row *rows;
    double *features;
    size_t *slots; /* 2 * capacity of them: a row's number plus 1, or 0 */
};

/* Leaves the history empty, and fit for use. */
void clb_history_destroy(struct clb_history *history);

/* After this, the next `more` calls of clb_history_add() succeed. */
int clb_history_reserve(struct clb_history *history, size_t more);

/* NULL if the batch needs a new row and there is no room. */
struct clb_row *clb_history_add(struct clb_history *history, const struct clb_batch *batch);

void clb_history_fade(struct clb_history *history, double keep);

static inline const double *clb_history_phi(const struct clb_history *history, size_t row)
{
    return history->features + row * history->dim;
}

#endif
