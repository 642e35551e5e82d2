/* Judging: outcomes in; a bound, a weight and a diagnosis out.
 *
 * A subject is anything that carries packets one way, such as a link towards a neighbour. Each
 * reading of it updates its load (congestion.h) and its delay (timing.h), and then what is believed
 * of its delivery (belief.h), through the one model that all subjects share (model.h). weight.h
 * turns the bound into an integer, and says when that is news. */
#ifndef CLOGB_JUDGE_JUDGE_H
#define CLOGB_JUDGE_JUDGE_H

#include "judge/belief.h"
#include "judge/radio.h"

struct subject {
    enum medium kind;
    struct radio radio;
    struct congestion congestion;
    struct timing timing;
    struct belief belief;
};

struct judge;

/* Whatever is to be compared with the learner changes one of these. */
struct method {
    /* Takes a reading into `subject->belief`. `late` is the share of its packets that were. */
    void (*learn)(struct judge *judge, struct subject *subject, const struct reading *reading,
                  double late, uint64_t now_us);
    struct tuning tuning;
};

extern const struct method JUDGE_LEARNER;

struct judge {
    const struct method *method;
    struct model model;
    uint64_t start_us;
};

/* `method` is NULL for the learner. */
int judge_init(struct judge *judge, const struct method *method, uint64_t now_us);
void judge_free(struct judge *judge);

void judge_read(struct judge *judge, struct subject *subject, const struct reading *reading,
                uint64_t now_us);
struct hints judge_hints(const struct subject *subject);
enum diagnosis judge_diagnosis(const struct subject *subject, uint64_t now_us);

#endif
