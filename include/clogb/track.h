/*
 * Arms that change. A track holds what one arm has met since it last changed, and gives the arm's
 * own term (struct clogb_own) for clogb_predict() and clogb_observe_batch():
 *
 *   clogb_track_own(&track, &tracking, now, &own);
 *   clogb_predict(learner, phi, dim, &own, &prediction);      play the arms with the best `upper`
 *   clogb_observe_batch(learner, phi, dim, &own, trials, successes);
 *   clogb_track_observe(&track, &tracking, now, trials, successes, foretold);
 *
 * Evidence fades, and the bound of an arm that is not played widens until it is tried again. When
 * the latest outcomes cannot have the same mean as those before, the older ones are dropped. An arm
 * that is retried again and again is retried more rarely, and one that keeps failing and
 * recovering is trusted more slowly.
 *
 * Time is in any one unit, such as seconds or rounds. It starts at 0 or later, and a time before
 * the latest counts as the latest. Functions return -EINVAL for a NULL pointer or a number out of
 * range, and then change nothing. They allocate nothing and take constant time.
 */
#ifndef CLOGB_TRACK_H
#define CLOGB_TRACK_H

#include <clogb/learner.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Any number of tracks may share one of these. */
struct clogb_tracking {
    double memory;    /* half-life of evidence; above 0 */
    double doubt;     /* a rest this long adds 1 to the standard deviation; INFINITY for never */
    double surprise;  /* log-likelihood ratio that proves a change; above 0, INFINITY for never */
    double burst;     /* failures within this time may have one cause, and prove no change alone */
    double probation; /* half-life of a failure on the record once it has ended; 0 for none */
    double backoff;   /* a retry stretches rests so many times, a relapse `probation`; >= 1 */
    double prior;     /* pseudo-outcomes of each kind; above 0 */
    double floor;     /* share of trials counted as failed, since even a spotless arm may change */
};

/* Sets `memory`, and the others to values that go with it. */
int clogb_tracking_default(struct clogb_tracking *tracking, double memory);

#define CLOGB_TRACK_RUNS 14
#define CLOGB_MAX_SETBACKS 3

/* All zeros is an arm of which nothing is known. Copy it freely, but change it only as below. */
struct clogb_track {
    struct clogb_run {
        float trials, failures;
        float occasions;      /* separate times at which it failed */
    } runs[CLOGB_TRACK_RUNS]; /* oldest first: long ones for the past, short ones for the present */
    struct clogb_run scar, latest[2];
    float company, accompanied; /* failures that came with another, of so many */
    float retries, relapses; /* 0 to CLOGB_MAX_SETBACKS; each is forgiven in 4 memories of play */
    double time;             /* of the last batch */
    int count;
    bool failing; /* it has changed for the worse, and not yet for the better */
};

enum clogb_change {
    CLOGB_UNCHANGED,
    CLOGB_WORSE,
    CLOGB_BETTER,
};

/*
 * Adds a batch, and returns an enum clogb_change. Counts may be fractions. `foretold` is theta'phi
 * for these outcomes, or 0: what the shared weights explain is not held for or against the arm.
 */
int clogb_track_observe(struct clogb_track *track, const struct clogb_tracking *tracking,
                        double now, double trials, double successes, double foretold);

/* Turns the latest `failures` into successes, which were only slow to show. */
int clogb_track_refund(struct clogb_track *track, double failures);

/*
 * The caller knows that the arm has changed: drops the evidence, but not the retries and relapses.
 * With `failed`, it has just come back from failing altogether, which is a relapse.
 */
int clogb_track_restart(struct clogb_track *track, double now, bool failed);

int clogb_track_own(const struct clogb_track *track, const struct clogb_tracking *tracking,
                    double now, struct clogb_own *own);

/* What has been seen since the last change, as far as it has not faded. */
struct clogb_record {
    double trials, failures;
    double burstiness; /* 1 or more: so many outcomes say as much as one independent one */
};

/* Of the `latest` trials, or with INFINITY of all. */
int clogb_track_record(const struct clogb_track *track, const struct clogb_tracking *tracking,
                       double now, double latest, struct clogb_record *record);

#ifdef __cplusplus
}
#endif

#endif
