#ifndef SIM_PAPER_REQUEST_H
#define SIM_PAPER_REQUEST_H

#include "sim/flags.h"
#include "sim/paper/run.h"

#define UNSET_CHOICE (-1)
#define UNSET_COUNT UINT64_MAX

/* An experiment's command line. A learner's setting that is NaN or UNSET_* keeps its default. */
struct request {
    const char *command;
    int (*build_world)(struct world *world);
    struct world_settings world;
    struct run_settings run;
    const char *csv;
    bool json, quiet;
    int algorithm, constants, fit, bound, projection, prior;
    double sigma, lambda, kappa, norm, region, epsilon, unseen, variance;
    uint64_t burn_in, refit_rows;
};

/* argv[0] names the experiment. */
enum flags_result request_parse(struct request *request, int argc, char **argv);

/* Fills in the learner's options for this world. Returns NULL, or what is wrong with them. */
const char *request_options(const struct request *request, const struct world *world,
                            struct clogb_options *options);

#endif
