/* Time, sequence numbers and the small arithmetic that every stage uses. */
#ifndef CLOGB_BASE_UNITS_H
#define CLOGB_BASE_UNITS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MILLISECOND UINT64_C(1000)
#define SECOND (1000 * MILLISECOND)
#define MINUTE (60 * SECOND)
#define NEVER UINT64_MAX

static inline double seconds(uint64_t time_us)
{
    return (double)time_us / (double)SECOND;
}

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static inline double clamp(double value, double least, double most)
{
    if (value < least)
        return least;
    return value > most ? most : value;
}

/* How far `a` is ahead of `b`, across the wrap. */
static inline int32_t seq_ahead(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b);
}

#endif
