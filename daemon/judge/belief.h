/* What we believe about one direction of one link: the bandit's arms for it.
 *
 * Each stream has its own evidence. Streams that agree are pooled into one arm. A stream that has
 * done worse than the probes is a suspect and an arm of its own, and the link's bound is the
 * lowest of its arms'. When traffic leaves a suspect, nothing can refresh that arm, so its bound
 * widens with age until the link looks best again and is tried. Each retry and each recovery adds
 * to the link's distrust, which slows the next. */
#ifndef CLOGB_JUDGE_BELIEF_H
#define CLOGB_JUDGE_BELIEF_H

#include "judge/evidence.h"
#include "judge/model.h"

struct belief {
    struct track {
        struct evidence evidence;
        struct burstiness burstiness;
        double packets_per_s;
        uint64_t changed_us;
        bool suspect;
        double suspect_packets_per_s; /* the load that showed the fault */
        uint64_t tested_us;           /* when it last carried such a load */
        enum diagnosis cause;
    } tracks[STREAMS];
    double lost_unloaded; /* probes since then: if they see the fault, they will see its end */

    bool failing;            /* it has turned worse, and not yet recovered */
    struct outcomes scar;    /* a recent failure, still held against the link */
    struct outcomes history; /* minutes of outcomes, across changes */
    double distrust;
    double probes; /* sent since the link came up */
    uint64_t updated_us;

    /* The lowest arm, and the lesson that is being gathered for the model. */
    struct clogb_prediction prediction;
    double loss;
    int worst; /* a suspect's stream, or STREAM_PROBES for the pool */
    struct lesson {
        struct arm arm;
        int stream;
        struct outcomes outcomes;
        uint64_t start_us;
        bool surprised;
    } lesson;
};

/* What else is known about the link, and what turns that into a bound. */
struct circumstances {
    void (*predict)(struct model *model, const struct situation *situation, struct arm *arm);
    const struct congestion *congestion;
    enum medium kind;
};

/* The link has come up. After a failure its evidence is void, and it is trusted more slowly. */
void belief_start(struct belief *belief, bool failed, uint64_t now_us);
void belief_update(struct belief *belief, struct model *model, const struct reading *reading,
                   const struct circumstances *circumstances, uint64_t now_us);

/* Whether users' traffic has met a fault here that has not been seen to end. */
bool belief_awaits_retry(const struct belief *belief);
double belief_burstiness(const struct belief *belief);
double belief_probe_loss(const struct belief *belief);
enum diagnosis belief_diagnosis(const struct belief *belief);

#endif
