/*
 * A track's outcomes as a few runs, and the search for a change among them. Old runs are joined, so
 * the memory is fixed, and a change can be placed closely if it is recent and roughly if it is not.
 */
#ifndef BANDIT_RUNS_H
#define BANDIT_RUNS_H

#include "clogb/track.h"

void clb_runs_add(struct clogb_track *track, struct clogb_run run);
void clb_runs_fade(struct clogb_track *track, double keep);
void clb_runs_refund(struct clogb_track *track, double failures);

/* The last `trials`, or all if there are fewer. */
struct clogb_record clb_runs_latest(const struct clogb_track *track, double trials);

/*
 * Drops what came before the likeliest change, into `before`, if its log-likelihood ratio exceeds
 * `surprise`. A change for the worse also needs failures on `occasions` occasions.
 */
enum clogb_change clb_runs_cut(struct clogb_track *track, double surprise, double occasions,
                               struct clogb_record *before);

#endif
