/*
 * One arm through time: its runs fade, a batch may cut them at a change, and what is left gives the
 * own term. A track is brought up to date only by a batch; reading it works out the fading since.
 */
#include "bandit/numeric.h"
#include "bandit/runs.h"

#include <errno.h>

/* More than one, however much that has faded: one burst is no change. */
static const double OCCASIONS_TO_WORSEN = 1.5;
/* Failures are thought independent until this many say otherwise. */
static const double INDEPENDENT_FAILURES = 4;
/* A failure that has ended stays on the record as this many, and twice that for each relapse. */
static const double SCAR_FAILURES = 1;
/* Play after this much doubt is a retry, and after less it only goes on. */
static const double RETRY_DOUBT = 1;
static const double FORGIVING_MEMORIES = 4;
/* Beyond this, counts and times would overflow, and nothing is left of an outcome. */
static const double LARGEST = 1e18, NOTHING = 1e-6;

int clogb_tracking_default(struct clogb_tracking *tracking, double memory)
{
    if (!tracking || !(memory > 0 && memory <= LARGEST))
        return -EINVAL;
    *tracking = (struct clogb_tracking){.memory = memory,
                                        .doubt = memory / 8,
                                        .surprise = 8,
                                        .burst = memory / 300,
                                        .probation = memory / 20,
                                        .backoff = 3,
                                        .prior = 0.5};
    return 0;
}

static bool usable(const struct clogb_track *track, const struct clogb_tracking *tracking,
                   double now)
{
    return track && tracking && clb_within(now, 0, LARGEST) && tracking->memory > 0 &&
           tracking->memory <= LARGEST && tracking->doubt > 0 && tracking->surprise > 0 &&
           clb_within(tracking->burst, 0, LARGEST) && clb_within(tracking->probation, 0, LARGEST) &&
           clb_within(tracking->backoff, 1, LARGEST) && tracking->prior > 0 &&
           tracking->prior <= LARGEST && clb_within(tracking->floor, 0, 1);
}

static double since(const struct clogb_track *track, double now)
{
    return now > track->time ? now - track->time : 0;
}

/* Time passes more slowly for an arm that has been retried. */
static double felt(const struct clogb_track *track, const struct clogb_tracking *tracking,
                   double elapsed)
{
    return track->retries > 0 ? elapsed / pow(tracking->backoff, track->retries) : elapsed;
}

static struct clogb_run scar_after(const struct clogb_track *track,
                                   const struct clogb_tracking *tracking, double elapsed)
{
    if (track->scar.trials < NOTHING || tracking->probation == 0)
        return (struct clogb_run){0};

    /* The relapses include the one that left the scar. */
    double half_life = tracking->probation * pow(tracking->backoff, fmax(track->relapses - 1, 0));
    float keep = (float)exp2(-elapsed / half_life);
    return (struct clogb_run){keep * track->scar.trials, keep * track->scar.failures, 0};
}

static double burstiness(const struct clogb_track *track)
{
    return track->company > 0 ? 1 + track->company / (track->accompanied + INDEPENDENT_FAILURES)
                              : 1;
}

static float one_more(float setbacks)
{
    return fminf(setbacks + 1, CLOGB_MAX_SETBACKS);
}

static void age(struct clogb_track *track, const struct clogb_tracking *tracking, double elapsed)
{
    double rest = felt(track, tracking, elapsed), doubt = rest / tracking->doubt;
    double keep = exp2(-rest / tracking->memory);

    track->scar = scar_after(track, tracking, elapsed);
    if (doubt > RETRY_DOUBT) {
        /* The old evidence is now worth what its bound was. */
        double failures = clb_runs_latest(track, INFINITY).failures;
        double widening = 1 + doubt * sqrt(keep * failures);
        keep /= widening * widening;
        track->retries = failures >= 1 ? one_more(track->retries) : track->retries;
    } else if (track->retries + track->relapses > 0) {
        float forgiven = (float)(elapsed / (FORGIVING_MEMORIES * tracking->memory));
        track->retries = fmaxf(track->retries - forgiven, 0);
        track->relapses = fmaxf(track->relapses - forgiven, 0);
    }
    clb_runs_fade(track, keep);
    keep = track->accompanied > NOTHING ? keep : 0;
    track->company *= (float)keep;
    track->accompanied *= (float)keep;
}

static double failing_share(struct clogb_run run)
{
    return run.trials > 0 ? run.failures / run.trials : 0;
}

/* Failure that lasts is no burst, so each batch is compared with those on either side of it. */
static void note_company(struct clogb_track *track, struct clogb_run next)
{
    struct clogb_run run = track->latest[0];

    if (run.occasions > 0) {
        double around = fmax(failing_share(next), failing_share(track->latest[1]));
        double failures = run.failures / run.occasions, trials = run.trials / run.occasions;
        /* For each failure, how many more came with it than chance explains. */
        track->company +=
            (float)(run.occasions * failures * (failures - 1 - around * (trials - 1)));
        track->accompanied += run.failures;
    }
    track->latest[1] = run;
    track->latest[0] = next;
}

static void relapse(struct clogb_track *track, double failing)
{
    double failures = SCAR_FAILURES * exp2((double)track->relapses);

    track->scar = (struct clogb_run){(float)fmin(failures / failing, LARGEST), (float)failures, 0};
    track->relapses = one_more(track->relapses);
}

int clogb_track_observe(struct clogb_track *track, const struct clogb_tracking *tracking,
                        double now, double trials, double successes, double foretold)
{
    if (!usable(track, tracking, now) || !clb_within(trials, 0, CLOGB_MAX_TRIALS) ||
        !clb_within(successes, 0, trials) || !isfinite(foretold))
        return -EINVAL;
    if (trials == 0)
        return CLOGB_UNCHANGED;

    /* Scaling one kind of outcome moves their odds by just what was foretold. */
    double failures = (trials - successes) * (foretold < 0 ? exp(foretold) : 1);
    successes *= foretold > 0 ? exp(-foretold) : 1;

    double elapsed = since(track, now);
    double occasions = tracking->burst > 0 ? fmax(elapsed / tracking->burst, 1) : failures;
    struct clogb_run run = {(float)(successes + failures), (float)failures,
                            (float)fmin(failures, occasions)};
    struct clogb_record before;

    age(track, tracking, elapsed);
    track->time += elapsed;
    note_company(track, run);
    clb_runs_add(track, run);

    enum clogb_change change =
        clb_runs_cut(track, tracking->surprise * burstiness(track), OCCASIONS_TO_WORSEN, &before);
    if (change == CLOGB_BETTER && track->failing)
        relapse(track, before.failures / before.trials);
    if (change != CLOGB_UNCHANGED)
        track->failing = change == CLOGB_WORSE;
    return (int)change;
}

int clogb_track_refund(struct clogb_track *track, double failures)
{
    if (!track || !clb_within(failures, 0, CLOGB_MAX_TRIALS))
        return -EINVAL;
    clb_runs_refund(track, failures);
    track->latest[0].failures = fmaxf(track->latest[0].failures - (float)failures, 0);
    track->latest[0].occasions = fminf(track->latest[0].occasions, track->latest[0].failures);
    return 0;
}

int clogb_track_restart(struct clogb_track *track, double now, bool failed)
{
    if (!track || !clb_within(now, 0, LARGEST))
        return -EINVAL;
    *track = (struct clogb_track){.retries = track->retries,
                                  .relapses = track->relapses,
                                  .time = track->time + since(track, now)};
    if (failed)
        relapse(track, 1);
    return 0;
}

int clogb_track_record(const struct clogb_track *track, const struct clogb_tracking *tracking,
                       double now, double latest, struct clogb_record *record)
{
    if (!usable(track, tracking, now) || !(latest >= 0) || !record)
        return -EINVAL;

    double elapsed = since(track, now);
    double keep = elapsed > 0 ? exp2(-felt(track, tracking, elapsed) / tracking->memory) : 1;
    *record = clb_runs_latest(track, latest);
    record->trials *= keep;
    record->failures = fmin(record->failures * keep, record->trials);
    record->burstiness = burstiness(track);
    return 0;
}

int clogb_track_own(const struct clogb_track *track, const struct clogb_tracking *tracking,
                    double now, struct clogb_own *own)
{
    struct clogb_record record;
    int error = clogb_track_record(track, tracking, now, INFINITY, &record);

    if (error)
        return error;

    struct clogb_run scar = scar_after(track, tracking, since(track, now));
    double trials = fmin(record.trials / record.burstiness + scar.trials, CLOGB_MAX_TRIALS);
    double failures =
        fmax(record.failures / record.burstiness + scar.failures, tracking->floor * trials);
    double doubt = fmin(felt(track, tracking, since(track, now)) / tracking->doubt, LARGEST);

    error = clogb_own_fit(own, trials, fmax(trials - failures, 0), tracking->prior);
    if (!error && doubt > 0)
        own->precision = pow(1 / sqrt(own->precision) + doubt, -2);
    return error;
}
