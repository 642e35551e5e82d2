#include "sim/switching.h"

#include "clogb/random.h"
#include "sim/flags.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *const LEARNERS[] = {"tracking", "counts-only", "fading", "stationary", NULL};
static const double OWN_SPREAD = 2, LONGEST_MEMORY = 1e15;

const struct switching SWITCHING_DEFAULTS = {
    .arms = 10, .rounds = 20000, .seed = 1, .lifetime = 2000, .weight = 1, .memory = 2000};

struct arm {
    double truth, mean;
    double phi; /* the context, as far as the learner sees it */
    struct clogb_own own;
    struct clogb_prediction prediction;
    struct clogb_track track;
};

struct game {
    const struct switching *is;
    struct clogb_learner *learner;
    struct clogb_tracking tracking;
    struct clogb_random random;
    struct arm *arms;
};

static void move_on(struct game *game, struct arm *arm, double now)
{
    if (clogb_random_uniform(&game->random) * game->is->lifetime < 1 || now == 0)
        arm->truth = OWN_SPREAD * clogb_random_normal(&game->random);

    double context = 2 * clogb_random_uniform(&game->random) - 1;
    arm->mean = 1 / (1 + exp(-arm->truth - game->is->weight * context));
    arm->phi = game->is->learner == SWITCHING_COUNTS_ONLY ? 0 : context;
    clogb_track_own(&arm->track, &game->tracking, now, &arm->own);
    clogb_predict(game->learner, &arm->phi, 1, &arm->own, &arm->prediction);
}

/* Returns the round's regret. */
static double play(struct game *game, double now)
{
    struct arm *chosen = game->arms;
    double best = 0, theta, hessian;

    for (struct arm *arm = game->arms; arm < game->arms + game->is->arms; arm++) {
        move_on(game, arm, now);
        best = fmax(best, arm->mean);
        chosen = arm->prediction.upper > chosen->prediction.upper ? arm : chosen;
    }

    double success = clogb_random_uniform(&game->random) < chosen->mean;
    clogb_summary_get(game->learner, &theta, &hessian, 1);
    clogb_observe_batch(game->learner, &chosen->phi, 1, &chosen->own, 1, success);
    clogb_track_observe(&chosen->track, &game->tracking, now, 1, success, theta * chosen->phi);
    return best - chosen->mean;
}

int switching_run(const struct switching *switching, double *regret)
{
    struct game game = {.is = switching};
    struct clogb_options options;
    bool forgets = switching->learner != SWITCHING_STATIONARY;
    int error =
        clogb_tracking_default(&game.tracking, forgets ? switching->memory : LONGEST_MEMORY);

    if (!forgets || switching->learner == SWITCHING_FADING)
        game.tracking.surprise = INFINITY;
    clogb_options_default(&options, CLOGB_VA_CLOGUCB, 1);
    if (error || (error = clogb_learner_new(&game.learner, &options)))
        return error;
    clogb_random_seed(&game.random, switching->seed);
    game.arms = calloc(switching->arms, sizeof(*game.arms));
    error = game.arms ? 0 : -ENOMEM;
    *regret = 0;
    for (uint64_t round = 0; round < switching->rounds && !error; round++)
        *regret += play(&game, (double)round);
    free(game.arms);
    clogb_learner_free(game.learner);
    return error;
}

int switching_main(int argc, char **argv)
{
    struct switching is = SWITCHING_DEFAULTS;
    bool json = false;
    struct flag flags[] = {
        {"arms", "N", "to choose one from (10)", .size = &is.arms, .min = 2, .max = 1e6},
        {"rounds", "T", "to play (20000)", .count = &is.rounds, .min = 1, .max = 1e12},
        {"lifetime", "T", "mean rounds between one arm's jumps (2000)", .number = &is.lifetime,
         .min = 1, .max = 1e15},
        {"weight", "LOGITS", "of the context, which lies within 1 of 0 (1)", .number = &is.weight,
         .max = 20},
        {"learner", "NAME", "what plays (tracking)", .choice = &is.learner, .choices = LEARNERS},
        {"memory", "T", "half-life of its evidence (2000)", .number = &is.memory, .min = 1,
         .max = LONGEST_MEMORY},
        {"seed", "S", "of every random choice (1)", .count = &is.seed, .max = 1.8e19},
        {"json", NULL, "print one JSON object", .on = &json},
    };
    enum flags_result parsed = flags_parse(flags, sizeof(flags) / sizeof(*flags), argc, argv);
    double regret;

    if (parsed != FLAGS_OK)
        return parsed == FLAGS_HELP ? EXIT_SUCCESS : EXIT_USAGE;

    int error = switching_run(&is, &regret);
    if (error) {
        flags_complain("switching", "%s", strerror(-error));
        return EXIT_FAILURE;
    }
    printf(json ? "{\"learner\": \"%s\", \"regret\": %.1f}\n" : "learner  %s\nregret   %.1f\n",
           LEARNERS[is.learner], regret);
    return EXIT_SUCCESS;
}
