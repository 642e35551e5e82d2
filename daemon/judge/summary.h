/* The shared part of the model, (θ, H), as bytes: for neighbours and for the state file. */
#ifndef CLOGB_JUDGE_SUMMARY_H
#define CLOGB_JUDGE_SUMMARY_H

#include "base/bytes.h"
#include "judge/model.h"

struct summary {
    double theta[FEATURES], hessian[FEATURES * FEATURES];
};

void summary_write(struct model *model, struct writer *writer);
/* -EINVAL for damage, -ENOTSUP for another set of features. */
int summary_read(struct reader *reader, struct summary *summary);

/* Learns from a neighbour that knows much more than we do. Returns 1 if it did, 0 if there was no
 * need, and -EINVAL for a summary that is absurd or that our own outcomes speak against. */
int summary_merge(struct model *model, const struct summary *theirs);

#endif
