/*
 * The loop of every experiment. In a round the world may move on, the learner picks an action, and
 * it sees the outcomes that the action reveals. Regret is the expected reward of the oracle's
 * action for the true means, less that of the action played. The world, the outcomes and the
 * learner draw from separate streams, so under one seed all algorithms meet the same rounds.
 */
#include "sim/paper/run.h"

#include "sim/paper/progress.h"

#include <errno.h>
#include <inttypes.h>
#include <malloc.h>
#include <stdlib.h>
#include <time.h>

/* A score that rounding alone puts under the mean has not failed. */
#define AUDIT_TOLERANCE 1e-12

struct run {
    struct world *world;
    struct clogb_learner *learner;
    struct clogb_random random;
    struct clogb_action action;
    struct clogb_outcome *outcomes;
    double *scores;
    double best_reward;
    uint64_t above_bound;
    struct run_result *result;
};

static double seconds_on(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static size_t heap_bytes(void)
{
#ifdef __GLIBC__
    struct mallinfo2 heap = mallinfo2();

    return heap.uordblks + heap.hblkhd;
#else
    return 0;
#endif
}

static int set_up_round(struct run *run, uint64_t round)
{
    struct world *world = run->world;
    int err = 0;

    if (round > 1 && !world->advance)
        return 0;
    if (world->advance)
        world->advance(world);
    if (round == 1 || world->settings.changing)
        err = clogb_set_arms(run->learner, world->features, world->arms, world->dim);
    if (!err)
        err = clogb_problem_solve(world->problem, world->means, world->arms, &run->action);
    if (!err)
        err = clogb_problem_reward(world->problem, world->means, world->arms, &run->action,
                                   &run->best_reward);
    return err;
}

static int audit_round(struct run *run)
{
    int err = clogb_score(run->learner, run->scores, run->world->arms);

    for (size_t arm = 0; !err && arm < run->world->arms; arm++)
        run->above_bound += run->world->means[arm] > run->scores[arm] + AUDIT_TOLERANCE;
    return err;
}

static int play_round(struct run *run)
{
    struct world *world = run->world;
    struct clogb_oracle oracle = clogb_problem_oracle(world->problem);
    double reward = 0;
    int err = clogb_select(run->learner, &oracle, &run->action);

    if (!err)
        err =
            clogb_problem_reward(world->problem, world->means, world->arms, &run->action, &reward);
    if (err)
        return err;

    int seen =
        clogb_problem_play(world->problem, world->means, world->arms, &run->action, &run->random,
                           run->outcomes, clogb_problem_max_outcomes(world->problem));

    if (seen < 0)
        return seen;
    run->result->reward += reward;
    run->result->regret += run->best_reward - reward;
    run->result->outcomes += (uint64_t)seen;
    return clogb_observe(run->learner, run->outcomes, (size_t)seen);
}

static int play_rounds(struct run *run, const struct run_settings *settings)
{
    struct progress progress;
    int err = 0;

    progress_start(&progress, settings->progress, settings->rounds, seconds_on(CLOCK_MONOTONIC));
    for (uint64_t round = 1; !err && round <= settings->rounds; round++) {
        err = set_up_round(run, round);
        if (!err && settings->audit)
            err = audit_round(run);
        if (!err)
            err = play_round(run);
        if (settings->curve && (round % settings->curve_every == 0 || round == settings->rounds))
            fprintf(settings->curve, "%" PRIu64 ",%.9g\n", round, run->result->regret);
        progress_update(&progress, round, run->result->regret, seconds_on(CLOCK_MONOTONIC));
    }
    progress_finish(&progress);
    return err;
}

static int measure(struct run *run, const struct clogb_options *options,
                   const struct run_settings *settings)
{
    struct run_result *result = run->result;
    struct clogb_options seeded = *options;
    size_t bytes_before = heap_bytes();
    double start_s = seconds_on(CLOCK_PROCESS_CPUTIME_ID);

    seeded.seed = clogb_random_next(&run->random);
    int err = clogb_learner_new(&run->learner, &seeded);

    if (!err)
        err = play_rounds(run, settings);
    result->seconds = seconds_on(CLOCK_PROCESS_CPUTIME_ID) - start_s;
    result->learner_bytes = heap_bytes() - bytes_before;
    result->above_bound_pct =
        100 * (double)run->above_bound / ((double)settings->rounds * (double)run->world->arms);
    clogb_learner_free(run->learner);
    return err;
}

int run_experiment(struct world *world, const struct clogb_options *options,
                   const struct run_settings *settings, struct run_result *result)
{
    size_t max_items = clogb_problem_max_items(world->problem);
    size_t *items = calloc(max_items, sizeof(*items));
    struct clogb_outcome *outcomes =
        calloc(clogb_problem_max_outcomes(world->problem), sizeof(*outcomes));
    double *scores = calloc(world->arms, sizeof(*scores));
    struct run run = {.world = world,
                      .action = {items, max_items, 0},
                      .outcomes = outcomes,
                      .scores = scores,
                      .result = result};

    *result = (struct run_result){0};
    clogb_random_seed(&run.random, ~settings->seed); /* the world has the seed itself */
    if (settings->curve)
        fputs("round,regret\n", settings->curve);

    int err = items && outcomes && scores ? measure(&run, options, settings) : -ENOMEM;

    free(items);
    free(outcomes);
    free(scores);
    return err;
}
