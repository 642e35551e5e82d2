/*
 * The baselines that ignore features and keep counts for each arm. CUCB scores an arm by its
 * average plus sigma sqrt(log t / n). Epsilon-greedy scores it by its average, except in a random
 * share of rounds, where random scores make the oracle pick a random action.
 */
#include "bandit/model.h"
#include "bandit/numeric.h"

#include <clogb/random.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct tally {
    double trials, average;
    double error; /* 1 / sqrt(trials), kept so that scoring takes no root per arm */
};

struct tabular {
    struct tally *tallies;
    size_t capacity;
    struct clogb_random random;
    bool exploring;
    uint64_t round_seed; /* makes a round's random scores the same however often they are read */
};

static void begin_round(struct clogb_learner *learner)
{
    struct tabular *model = learner->model;

    model->exploring = learner->options.algorithm == CLOGB_EPSILON_GREEDY &&
                       clogb_random_uniform(&model->random) < learner->options.epsilon;
    model->round_seed = clogb_random_next(&model->random);
}

static int create(struct clogb_learner *learner)
{
    struct tabular *model = learner->model = calloc(1, sizeof(*model));

    if (!model)
        return -ENOMEM;
    clogb_random_seed(&model->random, learner->options.seed);
    begin_round(learner);
    return 0;
}

static void destroy(void *state)
{
    struct tabular *model = state;

    free(model->tallies);
    free(model);
}

static int reserve_arms(struct clogb_learner *learner, const double *features, size_t arms)
{
    struct tabular *model = learner->model;

    (void)features;
    if (arms <= model->capacity)
        return 0;

    struct tally *tallies = reallocarray(model->tallies, arms, sizeof(*tallies));

    if (!tallies)
        return -ENOMEM;
    memset(tallies + model->capacity, 0, (arms - model->capacity) * sizeof(*tallies));
    model->tallies = tallies;
    model->capacity = arms;
    return 0;
}

static void score_at_random(struct clb_arms *arms, uint64_t seed)
{
    struct clogb_random random;

    clogb_random_seed(&random, seed);
    for (size_t i = 0; i < arms->count; i++)
        arms->scores[i] = clogb_random_uniform(&random);
}

static size_t score(struct clogb_learner *learner)
{
    const struct clogb_options *options = &learner->options;
    struct tabular *model = learner->model;
    double radius =
        options->algorithm == CLOGB_CUCB ? options->sigma * sqrt(log((double)learner->round)) : 0;

    if (model->exploring) {
        score_at_random(&learner->arms, model->round_seed);
        return CLOGB_NO_ARM;
    }
    for (size_t i = 0; i < learner->arms.count; i++) {
        const struct tally *tally = &model->tallies[i];

        learner->arms.scores[i] = tally->trials > 0
                                      ? clb_clamp_unit(tally->average + radius * tally->error)
                                      : options->unseen;
    }
    return CLOGB_NO_ARM;
}

static int prepare(struct clogb_learner *learner, size_t batches)
{
    (void)learner;
    (void)batches;
    return 0;
}

static void observe(struct clogb_learner *learner, const struct clb_batch *batch)
{
    struct tabular *model = learner->model;
    struct tally *tally = &model->tallies[batch->arm];
    double successes = tally->average * tally->trials + batch->successes;

    tally->trials += batch->successes + batch->failures;
    tally->average = successes / tally->trials;
    tally->error = 1 / sqrt(tally->trials);
}

static void fade(struct clogb_learner *learner, double keep)
{
    struct tabular *model = learner->model;

    for (size_t i = 0; i < model->capacity; i++) {
        model->tallies[i].trials *= keep;
        model->tallies[i].error /= sqrt(keep);
    }
}

const struct clb_family clb_tabular_family = {
    .create = create,
    .destroy = destroy,
    .score = score,
    .prepare = prepare,
    .observe = observe,
    .fade = fade,
    .begin_round = begin_round,
    .reserve_arms = reserve_arms,
};
