#ifndef CLOGB_ROUND_H
#define CLOGB_ROUND_H
#include <clogb/learner.h>
#define CLOGB_MAX_ARMS ((size_t)1 << 24)
#define CLOGB_NO_ARM SIZE_MAX
struct clogb_query {
    const double *scores;
    size_t arms;
    size_t wanted;
};
struct clogb_action {
    size_t *items;
    size_t capacity;
    size_t count;
};
struct clogb_oracle {
    int (*solve)(void *context, const struct clogb_query *query, struct clogb_action *action);
    void *context;
};
struct clogb_outcome {
    size_t arm;
    bool success;
};
int clogb_set_arms(struct clogb_learner *learner, const double *features, size_t arms, size_t dim);
int clogb_score(struct clogb_learner *learner, double *scores, size_t arms);
int clogb_select(struct clogb_learner *learner, const struct clogb_oracle *oracle,
                 struct clogb_action *action);
int clogb_observe(struct clogb_learner *learner, const struct clogb_outcome *outcomes,
                  size_t count);
#endif
