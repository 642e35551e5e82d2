#include "bandit/runs.h"

#include <math.h>
#include <string.h>

/* Joining two runs without a failure hides no change, so those are joined first. */
static const float CLEAN_JOIN_DISCOUNT = 0.1F;
/* Faded counts below this are nothing; it also keeps floats out of their slow subnormal range. */
static const float NEGLIGIBLE = 1e-6F;

static void drop(struct clogb_track *track, int first, int count)
{
    struct clogb_run *runs = track->runs;

    track->count -= count;
    memmove(runs + first, runs + first + count, (size_t)(track->count - first) * sizeof(*runs));
}

/* Joins the two runs that are shortest for their age. */
static void make_room(struct clogb_track *track)
{
    struct clogb_run *runs = track->runs;
    float newer = runs[track->count - 1].trials, least = INFINITY;
    int best = 0;

    for (int i = track->count - 3; i >= 0; i--) {
        float cost = (runs[i].trials + runs[i + 1].trials) / (newer + NEGLIGIBLE);
        if (runs[i].failures + runs[i + 1].failures == 0)
            cost *= CLEAN_JOIN_DISCOUNT;
        if (cost <= least) {
            least = cost;
            best = i;
        }
        newer += runs[i + 1].trials;
    }
    runs[best].trials += runs[best + 1].trials;
    runs[best].failures += runs[best + 1].failures;
    runs[best].occasions += runs[best + 1].occasions;
    drop(track, best + 1, 1);
}

void clb_runs_add(struct clogb_track *track, struct clogb_run run)
{
    if (track->count == CLOGB_TRACK_RUNS)
        make_room(track);
    track->runs[track->count++] = run;
}

void clb_runs_fade(struct clogb_track *track, double keep)
{
    for (struct clogb_run *run = track->runs; run < track->runs + track->count; run++) {
        run->trials *= (float)keep;
        run->failures = run->failures > NEGLIGIBLE ? run->failures * (float)keep : 0;
        run->occasions = run->failures > 0 ? run->occasions * (float)keep : 0;
    }
    while (track->count && track->runs[0].trials < NEGLIGIBLE)
        drop(track, 0, 1);
}

void clb_runs_refund(struct clogb_track *track, double failures)
{
    for (int i = track->count - 1; i >= 0 && failures > 0; i--) {
        struct clogb_run *run = &track->runs[i];
        float taken = fminf(run->failures, (float)failures);
        run->failures -= taken;
        run->occasions = fminf(run->occasions, run->failures);
        failures -= taken;
    }
}

struct clogb_record clb_runs_latest(const struct clogb_track *track, double trials)
{
    struct clogb_record sum = {0};

    for (int i = track->count - 1; i >= 0; i--) {
        const struct clogb_run *run = &track->runs[i];
        if (sum.trials + run->trials > trials) {
            sum.failures += run->failures * (trials - sum.trials) / run->trials;
            sum.trials = trials;
            break;
        }
        sum.trials += run->trials;
        sum.failures += run->failures;
    }
    return sum;
}

static double log_likelihood(struct clogb_record record)
{
    double share = record.failures / record.trials;

    if (!(share > 0 && share < 1))
        return 0;
    return record.failures * log(share) + (record.trials - record.failures) * log1p(-share);
}

/* The ratio for "these two have means of their own", or 0 if it cannot exceed `least`. */
static double contrast(struct clogb_record a, struct clogb_record b, struct clogb_record both,
                       double least)
{
    /* Chi squared bounds it from above, and needs no logarithm. */
    double gap = a.failures * b.trials - b.failures * a.trials;
    double spread = a.trials * b.trials * both.failures * (both.trials - both.failures);

    if (spread <= 0 || gap * gap * both.trials <= least * spread)
        return 0;
    return log_likelihood(a) + log_likelihood(b) - log_likelihood(both);
}

enum clogb_change clb_runs_cut(struct clogb_track *track, double surprise, double occasions,
                               struct clogb_record *before)
{
    struct clogb_record all = clb_runs_latest(track, INFINITY), newer = {0};
    enum clogb_change change = CLOGB_UNCHANGED;
    int boundary = 0;

    for (int i = track->count - 1; i > 0 && all.failures > 0; i--) {
        newer.trials += track->runs[i].trials;
        newer.failures += track->runs[i].failures;
        occasions -= track->runs[i].occasions;

        struct clogb_record older = {all.trials - newer.trials, all.failures - newer.failures, 1};
        bool worse = newer.failures * older.trials > older.failures * newer.trials;
        double ratio = worse && occasions > 0 ? 0 : contrast(newer, older, all, surprise);
        if (ratio > surprise) {
            surprise = ratio;
            boundary = i;
            change = worse ? CLOGB_WORSE : CLOGB_BETTER;
            *before = older;
        }
    }
    if (boundary)
        drop(track, 0, boundary);
    return change;
}
