#include "judge/evidence.h"

#include <math.h>
#include <string.h>

/* Packets lost together are one piece of bad luck, however many they are. */
static const double SURPRISE_PER_BURST = 4;
/* Joining two runs without loss hides no boundary, so those are joined first. */
static const double CLEAN_MERGE_DISCOUNT = 0.1;
/* Losses are thought independent until a few say otherwise. */
static const double BURST_PRIOR_LOSSES = 4, BURST_MEMORY_LOSSES = 400, LONGEST_BURST = 1000;
/* Faded counts below this are nothing; it also keeps floats out of their slow subnormal range. */
static const float NEGLIGIBLE = 1e-6F;

static struct outcomes outcomes_of(const struct run *run)
{
    return (struct outcomes){run->sent, run->lost};
}

static void drop(struct evidence *evidence, int first, int count)
{
    struct run *runs = evidence->runs;

    evidence->count -= count;
    memmove(runs + first, runs + first + count, (size_t)(evidence->count - first) * sizeof(*runs));
}

/* Joins the two runs that are shortest for their age. */
static void make_room(struct evidence *evidence)
{
    struct run *runs = evidence->runs;
    double newer = runs[evidence->count - 1].sent, least = INFINITY;
    int best = 0;

    for (int i = evidence->count - 3; i >= 0; i--) {
        double cost = (runs[i].sent + runs[i + 1].sent) / (newer + NEGLIGIBLE);
        if (runs[i].lost + runs[i + 1].lost == 0)
            cost *= CLEAN_MERGE_DISCOUNT;
        if (cost <= least) {
            least = cost;
            best = i;
        }
        newer += runs[i + 1].sent;
    }
    runs[best].sent += runs[best + 1].sent;
    runs[best].lost += runs[best + 1].lost;
    runs[best].bursts += runs[best + 1].bursts;
    drop(evidence, best + 1, 1);
}

void evidence_add(struct evidence *evidence, struct outcomes outcomes, double bursts)
{
    if (evidence->count == EVIDENCE_RUNS)
        make_room(evidence);
    evidence->runs[evidence->count++] =
        (struct run){(float)outcomes.sent, (float)outcomes.lost, (float)bursts};
}

void evidence_refund(struct evidence *evidence, double lost)
{
    for (int i = evidence->count - 1; i >= 0 && lost > 0; i--) {
        struct run *run = &evidence->runs[i];
        float taken = fminf(run->lost, (float)lost);
        run->lost -= taken;
        run->bursts = fmaxf(run->bursts - taken, fminf(run->lost, 1));
        lost -= taken;
    }
}

void evidence_fade(struct evidence *evidence, double keep)
{
    for (int i = 0; i < evidence->count; i++) {
        struct run *run = &evidence->runs[i];
        run->sent *= (float)keep;
        run->lost = run->lost > NEGLIGIBLE ? run->lost * (float)keep : 0;
        run->bursts = run->lost > 0 ? run->bursts * (float)keep : 0;
    }
    while (evidence->count && evidence->runs[0].sent < NEGLIGIBLE)
        drop(evidence, 0, 1);
}

struct outcomes evidence_total(const struct evidence *evidence)
{
    struct outcomes total = {0};

    for (int i = 0; i < evidence->count; i++)
        total = outcomes_sum(total, outcomes_of(&evidence->runs[i]));
    return total;
}

struct outcomes evidence_recent(const struct evidence *evidence, double packets)
{
    struct outcomes recent = {0};

    for (int i = evidence->count - 1; i >= 0 && recent.sent < packets; i--) {
        struct outcomes run = outcomes_of(&evidence->runs[i]);
        if (recent.sent + run.sent > packets)
            run = outcomes_scale(run, (packets - recent.sent) / run.sent);
        recent = outcomes_sum(recent, run);
    }
    return recent;
}

static double log_likelihood(struct outcomes outcomes)
{
    double loss = loss_of(outcomes);

    if (loss <= 0 || loss >= 1)
        return 0;
    return outcomes.lost * log(loss) + (outcomes.sent - outcomes.lost) * log1p(-loss);
}

/* An upper bound of the log-likelihood ratio (chi squared) that needs no logarithm. */
static double chi_squared(struct outcomes a, struct outcomes b)
{
    double loss = loss_of(outcomes_sum(a, b)), gap = loss_of(a) - loss_of(b);

    if (loss <= 0 || loss >= 1)
        return 0;
    return gap * gap * a.sent * b.sent / (a.sent + b.sent) / (loss * (1 - loss));
}

/* The ratio for "these two have their own chances of loss", or 0 if it is below `least`. */
static double contrast(struct outcomes recent, double bursts, struct outcomes other, double least)
{
    double cap = loss_of(recent) > loss_of(other) ? bursts * SURPRISE_PER_BURST : INFINITY;

    if (cap <= least || chi_squared(recent, other) <= least)
        return 0;
    double ratio = log_likelihood(recent) + log_likelihood(other) -
                   log_likelihood(outcomes_sum(recent, other));
    return ratio > least ? ratio : 0;
}

enum change evidence_find_change(struct evidence *evidence, double surprise,
                                 struct outcomes *before)
{
    struct outcomes total = evidence_total(evidence), recent = {0};
    double bursts = 0, best = 0;
    int boundary = 0;

    for (int i = evidence->count - 1; i > 0 && total.lost > 0; i--) {
        recent = outcomes_sum(recent, outcomes_of(&evidence->runs[i]));
        bursts += evidence->runs[i].bursts;
        struct outcomes older = {total.sent - recent.sent, total.lost - recent.lost};
        double ratio = contrast(recent, bursts, older, surprise);
        if (ratio > best) {
            best = ratio;
            boundary = i;
            *before = older;
        }
    }
    if (!boundary)
        return CHANGE_NONE;
    drop(evidence, 0, boundary);
    return loss_of(evidence_total(evidence)) > loss_of(*before) ? CHANGE_WORSE : CHANGE_BETTER;
}

bool evidence_find_worse(struct evidence *evidence, double surprise, struct outcomes other)
{
    struct outcomes recent = {0};
    double bursts = 0, best = 0;
    int boundary = 0;

    for (int i = evidence->count - 1; i >= 0; i--) {
        recent = outcomes_sum(recent, outcomes_of(&evidence->runs[i]));
        bursts += evidence->runs[i].bursts;
        if (loss_of(recent) <= loss_of(other))
            continue;
        double ratio = contrast(recent, bursts, other, surprise);
        if (ratio > best) {
            best = ratio;
            boundary = i;
        }
    }
    drop(evidence, 0, boundary);
    return best > 0;
}

void burstiness_add(struct burstiness *burstiness, struct outcomes outcomes)
{
    struct outcomes middle = burstiness->previous[0];
    double around = fmax(loss_of(outcomes), loss_of(burstiness->previous[1]));

    if (middle.lost > 0) {
        /* For each lost packet, how many more were lost with it than chance explains. */
        double company = fmin(middle.lost - 1 - around * (middle.sent - 1), LONGEST_BURST);
        double keep = BURST_MEMORY_LOSSES / (BURST_MEMORY_LOSSES + middle.lost);
        burstiness->excess = keep * (burstiness->excess + middle.lost * company);
        burstiness->lost = keep * (burstiness->lost + middle.lost);
    }
    burstiness->previous[1] = middle;
    burstiness->previous[0] = outcomes;
}

double burstiness_factor(const struct burstiness *burstiness)
{
    return 1 + fmax(burstiness->excess, 0) / (burstiness->lost + BURST_PRIOR_LOSSES);
}
