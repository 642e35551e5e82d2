/* A small seeded generator (xoshiro256**) for simulations. It is not fit for keys or nonces. */
#ifndef CLOGB_RANDOM_H
#define CLOGB_RANDOM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct clogb_random {
    uint64_t state[4];
};

/* Any seed will do, 0 included. Neighbouring seeds give unrelated streams. */
void clogb_random_seed(struct clogb_random *random, uint64_t seed);

uint64_t clogb_random_next(struct clogb_random *random);

/* Uniform in [0, 1). */
double clogb_random_uniform(struct clogb_random *random);

/* Uniform in [0, bound), or 0 if bound is 0. */
uint64_t clogb_random_below(struct clogb_random *random, uint64_t bound);

/* Normal, with mean 0 and variance 1. */
double clogb_random_normal(struct clogb_random *random);

#ifdef __cplusplus
}
#endif

#endif
