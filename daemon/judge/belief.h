/* What we believe about one subject: the bandit's arms for it, each a track of libclogb's.
 *
 * One arm pools all its packets, and with the context gives the bound. Two more catch what small
 * probes miss: users' packets, and full-size probes. Either is a suspect once it has done worse
 * than the small probes, and then the lowest bound counts. When traffic leaves a suspect nothing
 * refreshes that arm, so its bound widens until the subject looks best again and is retried. */
#ifndef CLOGB_JUDGE_BELIEF_H
#define CLOGB_JUDGE_BELIEF_H

#include "judge/congestion.h"
#include "judge/model.h"

enum arm {
    ARM_POOL,
    ARM_PROBES, /* only to compare the next two with */
    ARM_FULL_PROBES,
    ARM_TRAFFIC,
    ARMS,
};

struct belief {
    struct clogb_prediction prediction; /* the lowest arm's, */
    double loss, burstiness;            /* and its record */
    enum arm worst;
    double probes;       /* sent since the subject came up */
    double clean_probes; /* and since one was last lost */
    struct clogb_record probe_record;
    uint64_t start_us;

    bool suspect[ARMS];
    double suspect_packets_per_s; /* the traffic that showed the fault */
    uint32_t uncounted;           /* readings in a row that knew nothing of users' packets */
    double lost_unloaded; /* probes since then: if they see a fault, they will see its end */
    enum diagnosis cause; /* of the traffic's latest loss */

    double foretold; /* of the next reading */
    struct lesson {
        struct forecast forecast;
        struct outcomes outcomes;
        uint64_t start_us;
    } lesson;
    struct clogb_track arms[ARMS];
};

/* The subject has come up. After a failure it is trusted more slowly. */
void belief_start(struct belief *belief, bool failed, uint64_t now_us);
/* `late` is the share of the reading's packets that came too late. */
void belief_observe(struct belief *belief, const struct tuning *tuning,
                    const struct reading *reading, double late, const struct congestion *congestion,
                    uint64_t now_us);
/* Renews the prediction, and teaches the model. It fills in the context's records. */
void belief_predict(struct belief *belief, struct model *model, struct context *context,
                    uint64_t now_us);

/* From 0 to CLOGB_MAX_SETBACKS: how much retries and relapses slow the subject's return. */
double belief_distrust(const struct belief *belief);
double belief_probe_loss(const struct belief *belief);
enum diagnosis belief_diagnosis(const struct belief *belief);

#endif
