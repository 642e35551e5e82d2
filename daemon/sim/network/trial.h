/* One run: start the routers and the traffic, let them settle, strike, and measure what the
 * traffic suffers from then on. */
#ifndef SIM_NETWORK_TRIAL_H
#define SIM_NETWORK_TRIAL_H

#include "sim/network/flow.h"
#include "sim/network/steps.h"

struct stage;

/* Zero means: a clean ring of 7, one flow from router 0 to 3 of 1,000 packets of 1,000 bytes a
 * second, 10 s to settle and 20 s measured. */
struct scenario {
    const char *name, *about;
    void (*graph)(struct topology *topology, uint64_t seed); /* in place of the ring */
    void (*build)(struct stage *stage);                      /* before the routers start */
    void (*prepare)(struct stage *stage);                    /* before the settling time */
    void (*fault)(struct stage *stage);                      /* may take time, with stage_wait() */
    double amount;                                           /* for those three to use */
    uint32_t ring, destination;
    /* From the fault on, router 0's two links play what these make, or the trial's recordings. */
    steps_generator *generators[2];
    bool first_hop; /* the fault strikes the first hop in use, not the last */
    bool bulk;      /* each flow is a bulk transfer, from the fault on */
    uint32_t flows; /* if not 0, so many between random routers, which share the rate */
    uint32_t size;
    int radio_news; /* see wifi.h */
    double packets_per_s;
    double settle_s, seconds;
};

struct figures {
    uint32_t routers, links;
    uint64_t sent, lost;
    uint64_t missed; /* lost, or too late for a call */
    double delay_ms; /* the mean of those that arrived */
    double loss_pct;
    double limit_pct; /* of routers that always know every link's truth */
    double mbit;      /* goodput */
    uint64_t changes; /* times that a flow moved to another path */
    uint64_t looped, loops;
    double control_kbit; /* the mean over all link directions */
    double start_s;      /* until every flow had a route both ways */
};

struct stage {
    const struct scenario *scenario;
    const struct topology *topology;
    struct world *world;
    uint64_t seed;
    struct clogb_random random; /* of what links do, so that every learner meets the same */
    struct hop *hop;            /* that the fault is to strike */
    struct hop *spare;          /* another way into the first flow's destination */
    struct steps made[2];
    struct player players[2];
    double *drift;               /* each hop's, in logits; or a radio's, in dB */
    struct clogb_random weather; /* for radios, so that every way of judging meets the same */
    uint64_t channels_free_us[2];

    struct flow *flows;
    uint32_t flow_count;
    uint64_t *path_hashes;
    struct hop **path;
    uint64_t end_us;
    bool measuring;
    void (*on_progress)(double share);
    struct figures figures;
};

struct trial {
    const struct scenario *scenario;
    const struct topology *topology; /* NULL: the scenario's ring */
    struct steps recordings[2];
    struct mesh_options options;
    uint64_t seed;
    void (*on_event)(struct node *node, const struct mesh_event *event);
    void (*on_progress)(double share);
};

void trial_run(const struct trial *trial, struct figures *figures);
/* Lets time pass, though not beyond the run's end. Returns whether any is left. */
bool stage_wait(struct stage *stage, double duration_s);

#endif
