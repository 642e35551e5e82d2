/* Judging: outcomes in; a bound, a weight and a diagnosis out.
 *
 * A subject is anything that carries packets one way, such as a link towards a neighbour. Each
 * reading of it updates its load and queue (congestion.h), and then what is believed of its
 * delivery (belief.h), through the one model that all subjects share (model.h). weight.h turns the
 * bound into an integer, and says when that is news. */
#ifndef CLOGB_JUDGE_JUDGE_H
#define CLOGB_JUDGE_JUDGE_H

#include "base/bytes.h"
#include "judge/belief.h"
#include "judge/radio.h"

struct subject {
    enum medium kind;
    struct radio radio;
    struct congestion congestion;
    struct belief belief;
};

struct judge;

/* The steps of judging. Whatever is to be compared with the learner replaces some of them. */
struct method {
    /* Takes a reading into `subject->belief`. */
    void (*learn)(struct judge *judge, struct subject *subject, const struct reading *reading,
                  uint64_t now_us);
    void (*predict)(struct model *model, const struct situation *situation, struct arm *arm);
    /* What the subject's width adds to its weight. */
    double (*price)(const struct congestion *congestion);
    /* Writes what other judges may learn from, or nothing. */
    void (*share)(struct model *model, struct writer *writer);
};

extern const struct method JUDGE_LEARNER;

struct judge {
    const struct method *method;
    struct model model;
};

/* `method` is NULL for the learner. */
int judge_init(struct judge *judge, const struct method *method, uint64_t now_us);
void judge_free(struct judge *judge);

void judge_read(struct judge *judge, struct subject *subject, const struct reading *reading,
                uint64_t now_us);
struct hints judge_hints(const struct subject *subject);
enum diagnosis judge_diagnosis(const struct subject *subject, uint64_t now_us);

#endif
