#include "link/tally.h"

#include <math.h>
#include <string.h>

/* The deepest retreat seen so far is not the deepest that will come. */
static const double SLACK_MARGIN = 2;
/* Halves the slack in about 700 reports that show no reordering. */
static const double SLACK_KEEP = 0.999;

static int64_t lasting_loss(const struct tally *tally)
{
    int64_t least = tally->missing[0], most = least;

    for (int i = 1; i < TALLY_WINDOW; i++) {
        least = tally->missing[i] < least ? tally->missing[i] : least;
        most = tally->missing[i] > most ? tally->missing[i] : most;
    }
    int64_t beyond = tally->missing[0] - (int64_t)fmax(tally->slack, tally->doubt);
    if (beyond > 0 || least > 0)
        return beyond > least ? beyond : least;
    return most < 0 ? most : 0;
}

/* A surplus either makes up for the last report's loss, or is early and is owed to the next. */
static int64_t prompt_loss(const struct tally *tally)
{
    return tally->missing[0] > -tally->counted ? tally->missing[0] : -tally->counted;
}

int64_t tally_add(struct tally *tally, uint32_t sent, uint32_t received)
{
    int64_t change = (int64_t)sent - received;

    memmove(tally->missing + 1, tally->missing, sizeof(tally->missing) - sizeof(int64_t));
    tally->missing[0] += change;

    int64_t lost = tally->slack < 1 && !tally->doubt ? prompt_loss(tally) : lasting_loss(tally);
    tally->counted = lost > 0 ? lost : 0;
    for (int i = 0; lost && i < TALLY_WINDOW; i++)
        tally->missing[i] -= lost;
    tally->slack = fmax(tally->slack * SLACK_KEEP, SLACK_MARGIN * (double)-change);
    return lost;
}
