/* The shared part of the model, (θ, H), as bytes for the state file. */
#ifndef CLOGB_JUDGE_SUMMARY_H
#define CLOGB_JUDGE_SUMMARY_H

#include "base/bytes.h"
#include "judge/model.h"

void summary_write(struct model *model, struct writer *writer);
/* Features that the summary lacks keep what the model knows of them. -EINVAL for damage and
 * -ENOTSUP for a later release's features, which change nothing. */
int summary_read(struct model *model, struct reader *reader);

#endif
