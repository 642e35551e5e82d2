#include "sim/network/air.h"

#include "base/units.h"

/* About those of 802.11n on 40 MHz, with the signal at which half of the full-size tries arrive. */
static const struct {
    double mbit, signal_dbm;
} RATES[] = {{6, -90},   {13.5, -86}, {27, -83},  {54, -79},  {81, -76},
             {108, -73}, {162, -69},  {216, -65}, {270, -62}, {300, -60}};

enum {
    RATE_COUNT = sizeof(RATES) / sizeof(*RATES),
    TRIES = 7,
    TRIES_PER_RATE = 3, /* and then the next lower */
    FULL_BYTES = 1500,
    HELLO_BYTES = 100,
};

/* The odds of a try grow e-fold with each step of signal, and with each e-fold less in size. */
static const double STEP_DB = 1.2, COLLISIONS = 0.05;
/* Gaps, preamble and acknowledgement, as spread over the frames that are sent together. */
static const double OVERHEAD_US = 60;
static const uint64_t QUEUE_US = 30 * MILLISECOND;

static double chance(const struct air *air, int rate, uint32_t size)
{
    double odds = exp((air->signal_dbm - RATES[rate].signal_dbm) / STEP_DB) * FULL_BYTES / size;

    return (1 - COLLISIONS) * odds / (1 + odds);
}

static double try_us(int rate, uint32_t size)
{
    return OVERHEAD_US + 8.0 * size / RATES[rate].mbit;
}

static int rate_of_try(const struct air *air, int try)
{
    return air->rate > try / TRIES_PER_RATE ? air->rate - try / TRIES_PER_RATE : 0;
}

static double bits_per_s(const struct air *air, int rate)
{
    return chance(air, rate, FULL_BYTES) * 8 * FULL_BYTES * (double)SECOND /
           try_us(rate, FULL_BYTES);
}

void air_adapt(struct air *air)
{
    for (int rate = 0; rate < RATE_COUNT; rate++) {
        if (bits_per_s(air, rate) > bits_per_s(air, air->rate))
            air->rate = rate;
    }
}

uint64_t air_send(struct air *air, uint32_t size, bool sparse, bool *crowded,
                  struct clogb_random *random, uint64_t now_us)
{
    uint64_t start_us = max_u64(*air->channel_free_us, now_us);
    double held_us = 0;
    bool arrived = false;

    *crowded = start_us - now_us > (sparse ? 2 : 1) * QUEUE_US;
    if (*crowded)
        return 0;
    for (int try = 0; try < TRIES && !arrived; try++) {
        held_us += try_us(rate_of_try(air, try), size);
        arrived = clogb_random_uniform(random) < chance(air, rate_of_try(air, try), size);
        air->retries += try > 0;
    }
    air->packets++;
    air->failures += !arrived;
    air->airtime_us += held_us;
    *air->channel_free_us = start_us + (uint64_t)held_us;
    return arrived ? *air->channel_free_us : 0;
}

struct radio_sample air_sample(const struct air *air)
{
    return (struct radio_sample){.packets = air->packets,
                                 .retries = air->retries,
                                 .failures = air->failures,
                                 .airtime_us = air->airtime_us,
                                 .rate_bits_per_s = 1e6 * RATES[air->rate].mbit,
                                 .expected_bits_per_s = NAN, /* as with many drivers */
                                 .signal_dbm = round(air->signal_dbm),
                                 .backlog_bytes = NAN};
}

double air_delivery(const struct air *air)
{
    double lost = 1;

    for (int try = 0; try < TRIES; try++)
        lost *= 1 - chance(air, rate_of_try(air, try), FULL_BYTES);
    return 1 - lost;
}

double air_broadcast_delivery(const struct air *air)
{
    return chance(air, 0, HELLO_BYTES);
}
