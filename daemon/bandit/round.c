/* The functions of <clogb/round.h>. As in learner.c, all checks come before any change. */
#include "bandit/kernels.h"
#include "bandit/model.h"

#include <errno.h>
#include <string.h>

int clogb_set_arms(struct clogb_learner *learner, const double *features, size_t arms, size_t dim)
{
    if (!learner || !features || dim != learner->options.dim || arms < 1 || arms > CLOGB_MAX_ARMS ||
        !clb_kernels()->within(features, arms * dim, -CLOGB_MAX_FEATURE, CLOGB_MAX_FEATURE))
        return -EINVAL;
    if (learner->options.algorithm == CLOGB_EVA_CLOGUCB && learner->round > 1)
        return clb_arms_equal(&learner->arms, features, arms) ? 0 : -ENOTSUP;
    if (learner->family->reserve_arms && learner->family->reserve_arms(learner, features, arms))
        return -ENOMEM;
    return clb_arms_set(&learner->arms, features, arms);
}

int clogb_score(struct clogb_learner *learner, double *scores, size_t arms)
{
    if (!learner || !scores || !arms || arms != learner->arms.count)
        return -EINVAL;
    learner->family->score(learner);
    memcpy(scores, learner->arms.scores, arms * sizeof(double));
    return 0;
}

int clogb_select(struct clogb_learner *learner, const struct clogb_oracle *oracle,
                 struct clogb_action *action)
{
    if (!learner || !learner->arms.count || !oracle || !oracle->solve || !action)
        return -EINVAL;

    struct clogb_query query = {
        .scores = learner->arms.scores,
        .arms = learner->arms.count,
        .wanted = learner->family->score(learner),
    };

    return oracle->solve(oracle->context, &query, action);
}

int clogb_observe(struct clogb_learner *learner, const struct clogb_outcome *outcomes, size_t count)
{
    if (!learner || !learner->arms.count || (count && !outcomes))
        return -EINVAL;
    for (size_t i = 0; i < count; i++) {
        if (outcomes[i].arm >= learner->arms.count)
            return -EINVAL;
    }

    int err = learner->family->prepare(learner, count);

    if (err)
        return err;
    for (size_t i = 0; i < count; i++) {
        struct clb_batch batch = {learner->phi, outcomes[i].arm, 0, outcomes[i].success,
                                  !outcomes[i].success};

        clb_arms_get(&learner->arms, batch.arm, learner->phi);
        learner->family->observe(learner, &batch);
    }
    learner->round++;
    if (learner->family->begin_round)
        learner->family->begin_round(learner);
    return 0;
}
