#ifndef BANDIT_STREAM_H
#define BANDIT_STREAM_H

#include "bandit/batch.h"
#include "bandit/matrix.h"

/* `work` holds dim numbers. */
void clb_stream_observe(struct clb_estimate *estimate, const struct clb_batch *batch, double *work);

/* H becomes keep * H + ridge * I, and theta follows. `work` holds dim * (dim + 1) numbers. */
void clb_stream_reweigh(struct clb_estimate *estimate, double keep, double ridge, double *work);

#endif
