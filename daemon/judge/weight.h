/* Turns a subject's bound into the integer that all routers compute with, and decides when a new
 * one is worth the flooding and the route changes. Bad news goes at once, good news when sure. */
#ifndef CLOGB_JUDGE_WEIGHT_H
#define CLOGB_JUDGE_WEIGHT_H

#include "judge/judge.h"

struct weight {
    uint32_t learned;  /* damped: loss, width and delay */
    uint16_t delivery; /* UINT16_MAX is 1 */
    bool failed, silent;
    uint32_t total; /* with the hop, the operator's cost and the classes; 0 at first */
    uint64_t changed_us, raised_us, changes;
    double worth; /* of publishing a change that is waiting for its turn; else 0 */
};

/* All that a weight is made from. */
struct scales {
    const struct subject *subject;
    uint64_t now_us;
    uint32_t fixed;        /* the operator's cost, and the classes of backup and drained */
    uint32_t destinations; /* that it carries */
    bool silent;
};

/* Of changes. Whoever owns it keeps `subjects` and `routers`, who share it, up to date. */
struct budget {
    uint32_t subjects, routers;
    double
        phase; /* from 0 to 1, and unlike other routers': or all would run dry and earn in step */
    double spent;
    uint64_t earned_us;
    bool waiting; /* some weight has a worth */
};

/* What a chance of delivery weighs; nothing if it is close to 1. */
double weight_of_delivery(double delivery);

void weight_start(struct weight *weight);
/* True if the weight has changed and that cannot wait. A change that can is given a worth. */
bool weight_review(struct weight *weight, const struct scales *scales, struct budget *budget);
/* Makes the change that has been waiting, and pays for it. */
void weight_publish(struct weight *weight, const struct scales *scales, struct budget *budget);

void budget_earn(struct budget *budget, uint64_t now_us);
/* Whether a change is waiting, and can be paid for. */
bool budget_allows(const struct budget *budget);

#endif
