#ifndef CLOGB_RANDOM_H
#define CLOGB_RANDOM_H
#include <stdint.h>
struct clogb_random {
    uint64_t state[4];
};
void clogb_random_seed(struct clogb_random *random, uint64_t seed);
uint64_t clogb_random_next(struct clogb_random *random);
double clogb_random_uniform(struct clogb_random *random);
uint64_t clogb_random_below(struct clogb_random *random, uint64_t bound);
double clogb_random_normal(struct clogb_random *random);
#endif
