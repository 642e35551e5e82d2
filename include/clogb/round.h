/*
 * Plays rounds over a set of arms:
 *
 *     clogb_set_arms()    once, or whenever the features change
 *     clogb_select()      scores the arms and asks an oracle for the best action
 *     clogb_observe()     learns from the arms that the action triggered, and ends the round
 *
 * <clogb/problem.h> has the oracles of the paper's applications. Errors are as in learner.h.
 */
#ifndef CLOGB_ROUND_H
#define CLOGB_ROUND_H

#include <clogb/learner.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CLOGB_MAX_ARMS ((size_t)1 << 24)
#define CLOGB_NO_ARM SIZE_MAX

/* What an oracle is asked. */
struct clogb_query {
    const double *scores; /* one per arm, in [0, 1], to be taken as the arms' means */
    size_t arms;
    size_t wanted; /* an arm to trigger if it can, in EVA-CLogUCB's burn-in; or CLOGB_NO_ARM */
};

/* The caller provides `items` and `capacity`. The items mean what the oracle says they mean. */
struct clogb_action {
    size_t *items;
    size_t capacity;
    size_t count;
};

/* `solve` fills in the action and returns 0, or a negative errno that clogb_select() passes on. */
struct clogb_oracle {
    int (*solve)(void *context, const struct clogb_query *query, struct clogb_action *action);
    void *context;
};

struct clogb_outcome {
    size_t arm;
    bool success;
};

/*
 * Copies `arms` rows of `dim` features. Allocates only when there are more arms than ever before.
 * CUCB and epsilon-greedy know an arm by its row number. EVA-CLogUCB returns -ENOTSUP if the
 * features change after its first round.
 */
int clogb_set_arms(struct clogb_learner *learner, const double *features, size_t arms, size_t dim);

/*
 * Writes every arm's score, in [0, 1]. In a round that epsilon-greedy plays at random the scores
 * are random.
 */
int clogb_score(struct clogb_learner *learner, double *scores, size_t arms);

int clogb_select(struct clogb_learner *learner, const struct clogb_oracle *oracle,
                 struct clogb_action *action);

/* Takes all of the outcomes or, on an error, none. `count` may be 0. */
int clogb_observe(struct clogb_learner *learner, const struct clogb_outcome *outcomes,
                  size_t count);

#ifdef __cplusplus
}
#endif

#endif
