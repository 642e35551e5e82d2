/* What one kind of packet has met on one link since the link last changed.
 *
 * Outcomes are kept as a few runs, short ones for the recent past and long ones for the rest, so
 * the memory is fixed. When the runs after some boundary cannot have the same chance of loss as
 * those before, the link has changed there, and the older ones are dropped. So a steady link is
 * judged by thousands of packets and a changed one by the last few. */
#ifndef CLOGB_JUDGE_EVIDENCE_H
#define CLOGB_JUDGE_EVIDENCE_H

#include "judge/outcomes.h"

enum {
    EVIDENCE_RUNS = 14,
};

struct evidence {
    struct run {
        float sent, lost;
        float bursts;      /* separate times at which packets were lost */
    } runs[EVIDENCE_RUNS]; /* oldest first */
    int count;
};

enum change {
    CHANGE_NONE,
    CHANGE_WORSE,
    CHANGE_BETTER,
};

/* By how much bursts make a stream's losses vary more than independent ones would. Loss that
 * lasts is no burst, so each report is compared with those on either side of it. */
struct burstiness {
    struct outcomes previous[2]; /* newest first */
    double excess, lost;
};

void burstiness_add(struct burstiness *burstiness, struct outcomes outcomes);
/* 1 or more. */
double burstiness_factor(const struct burstiness *burstiness);

void evidence_add(struct evidence *evidence, struct outcomes outcomes, double bursts);
/* Takes back the latest losses: those packets were only late. */
void evidence_refund(struct evidence *evidence, double lost);
void evidence_fade(struct evidence *evidence, double keep);

struct outcomes evidence_total(const struct evidence *evidence);
/* The last `packets`, or all if there are fewer. */
struct outcomes evidence_recent(const struct evidence *evidence, double packets);

/* Drops what came before a change whose log-likelihood ratio exceeds `surprise`, into `before`. */
enum change evidence_find_change(struct evidence *evidence, double surprise,
                                 struct outcomes *before);
/* The same for recent outcomes that are worse than another kind of packet's. */
bool evidence_find_worse(struct evidence *evidence, double surprise, struct outcomes other);

#endif
