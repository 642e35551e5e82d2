/* Blackman and Vigna's xoshiro256**, seeded through SplitMix64 so that no seed is a weak one. */
#include <clogb/random.h>

#include <math.h>

static uint64_t rotate_left(uint64_t word, int bits)
{
    return word << bits | word >> (64 - bits);
}

void clogb_random_seed(struct clogb_random *random, uint64_t seed)
{
    for (int i = 0; i < 4; i++) {
        uint64_t word = seed += 0x9e3779b97f4a7c15;

        word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
        word = (word ^ word >> 27) * 0x94d049bb133111eb;
        random->state[i] = word ^ word >> 31;
    }
}

uint64_t clogb_random_next(struct clogb_random *random)
{
    uint64_t *state = random->state;
    uint64_t result = rotate_left(state[1] * 5, 7) * 9;
    uint64_t shifted = state[1] << 17;

    state[2] ^= state[0];
    state[3] ^= state[1];
    state[1] ^= state[2];
    state[0] ^= state[3];
    state[2] ^= shifted;
    state[3] = rotate_left(state[3], 45);
    return result;
}

double clogb_random_uniform(struct clogb_random *random)
{
    return (double)(clogb_random_next(random) >> 11) * 0x1p-53;
}

uint64_t clogb_random_below(struct clogb_random *random, uint64_t bound)
{
    if (bound == 0)
        return 0;

    /* The lowest 2^64 mod bound words would favour small results. */
    uint64_t unfair = -bound % bound;
    uint64_t word;

    do
        word = clogb_random_next(random);
    while (word < unfair);
    return word % bound;
}

double clogb_random_normal(struct clogb_random *random)
{
    double radius = sqrt(-2 * log(1 - clogb_random_uniform(random)));

    return radius * cos(2 * M_PI * clogb_random_uniform(random));
}
