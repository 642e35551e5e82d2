/* Prints, as JSON, the CPU time in nanoseconds of the calls that the daemon makes for a link. */
#include <clogb/learner.h>
#include <clogb/random.h>

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define DIM 12
#define VECTORS 256
#define CALLS 200000
#define TRIALS 20
#define MOST_LOST 4
#define KEEP 0.99999

struct input {
    double phi[DIM], successes;
};

typedef int call(struct clogb_learner *learner, const struct input *input);

static int observe(struct clogb_learner *learner, const struct input *input)
{
    return clogb_observe_batch(learner, input->phi, DIM, NULL, TRIALS, input->successes);
}

static int predict(struct clogb_learner *learner, const struct input *input)
{
    struct clogb_prediction prediction;

    return clogb_predict(learner, input->phi, DIM, NULL, &prediction);
}

static int fade(struct clogb_learner *learner, const struct input *input)
{
    (void)input;
    return clogb_fade(learner, KEEP);
}

static double ns_per_call(call *function, struct clogb_learner *learner, const struct input *inputs)
{
    clock_t start = clock();

    for (int i = 0; i < CALLS; i++) {
        if (function(learner, &inputs[i % VECTORS]))
            abort();
    }
    return (double)(clock() - start) / CLOCKS_PER_SEC * 1e9 / CALLS;
}

int main(void)
{
    static struct input inputs[VECTORS];
    struct clogb_options options;
    struct clogb_learner *learner;
    struct clogb_random random;

    clogb_random_seed(&random, 1);
    for (int i = 0; i < VECTORS; i++) {
        for (int j = 0; j < DIM; j++)
            inputs[i].phi[j] = j ? 2 * clogb_random_uniform(&random) - 1 : 1;
        inputs[i].successes = (double)(TRIALS - clogb_random_below(&random, MOST_LOST + 1));
    }
    if (clogb_options_default(&options, CLOGB_VA_CLOGUCB, DIM) ||
        clogb_learner_new(&learner, &options))
        return EXIT_FAILURE;
    printf("{\"clogb_observe_batch\": %.0f", ns_per_call(observe, learner, inputs));
    printf(", \"clogb_predict\": %.0f", ns_per_call(predict, learner, inputs));
    printf(", \"clogb_fade\": %.0f}\n", ns_per_call(fade, learner, inputs));
    clogb_learner_free(learner);
    return EXIT_SUCCESS;
}
