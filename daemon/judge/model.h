/* The router's one VA-CLogUCB model.
 *
 * It predicts logit(delivery) = θᵀφ + the link's own term. The own term is the logistic fit to
 * that link's evidence, and its precision is most of the confidence bound. θ is shared by all
 * links and learns how the record misleads: how far recent outcomes, the distant past, queues and
 * the kind of link foretell the next moments. */
#ifndef CLOGB_JUDGE_MODEL_H
#define CLOGB_JUDGE_MODEL_H

#include "clogb/learner.h"
#include "judge/congestion.h"

enum feature {
    FEATURE_BIAS,
    FEATURE_RECORD,
    FEATURE_FAST, /* and the two after it: ever longer windows */
    FEATURE_MEDIUM,
    FEATURE_SLOW,
    FEATURE_HISTORY,
    FEATURE_QUEUE_DELAY,
    FEATURE_OWN_QUEUE,
    FEATURE_LOAD,
    FEATURE_RADIO,
    FEATURE_TUNNEL,
    FEATURES,
};

enum {
    MODEL_WINDOWS = 3,
    MODEL_SAMPLES = 64,
};

/* The windows' lengths in packets. */
extern const double MODEL_WINDOW_PACKETS[MODEL_WINDOWS];

/* What is known about one kind of packet on one link. */
struct situation {
    struct outcomes record, recent[MODEL_WINDOWS], history;
    double doubt; /* what the record's age adds to its standard deviation, in logits */
    const struct congestion *congestion;
    enum medium kind;
};

/* An arm of the bandit as it stood before the outcomes that it is to predict. */
struct arm {
    double phi[FEATURES];
    struct clogb_own own;
    struct clogb_prediction prediction;
};

struct model {
    struct clogb_learner *learner;
    uint64_t faded_us;
    struct calibration calibration[MODEL_CALIBRATION_BINS];
    /* The latest lessons, against which other routers' summaries are tried. */
    struct sample {
        float phi[FEATURES], offset, sent, lost;
    } samples[MODEL_SAMPLES];
    uint64_t sample_count;
};

int model_init(struct model *model, uint64_t now_us);
void model_free(struct model *model);

void model_predict(struct model *model, const struct situation *situation, struct arm *arm);
/* `most` caps what the outcomes may weigh, in packets. */
void model_learn(struct model *model, const struct arm *arm, struct outcomes outcomes, double most,
                 uint64_t now_us);
void model_describe(const struct model *model, struct model_view *description);

/* The prior's precision in every feature. */
extern const double MODEL_LAMBDA;

#endif
