/* The router's one VA-CLogUCB model: logit(delivery) = θᵀφ + an arm's own term.
 *
 * θ is shared by all subjects. It starts from the features' first weights, and learns from lessons:
 * a forecast, and the outcomes of the moments after it. */
#ifndef CLOGB_JUDGE_MODEL_H
#define CLOGB_JUDGE_MODEL_H

#include "judge/features.h"

/* What the operator need not choose, but a comparison of learners may. */
struct tuning {
    struct clogb_tracking tracking; /* in seconds */
    double sigma;                   /* the bound's radius in standard deviations */
    uint32_t without;               /* a bit for each feature that is left out */
    bool frozen;                    /* θ keeps its first weights */
};

struct forecast {
    double phi[FEATURES];
    struct clogb_own offset; /* the own term, and what the first weights add */
    double foretold;         /* θᵀφ */
    struct clogb_prediction prediction;
};

struct model {
    const struct tuning *tuning;
    struct clogb_learner *learner; /* of how θ differs from the first weights */
    uint64_t faded_us;
    struct calibration calibration[MODEL_CALIBRATION_BINS];
};

int model_init(struct model *model, const struct tuning *tuning, uint64_t now_us);
void model_free(struct model *model);

/* With no context, from the own term alone. */
void model_predict(struct model *model, struct clogb_own own, const struct context *context,
                   struct forecast *forecast);
void model_learn(struct model *model, const struct forecast *forecast, struct outcomes outcomes,
                 uint64_t now_us);
void model_describe(const struct model *model, struct model_view *description);

#endif
