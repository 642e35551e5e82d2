#include "judge/summary.h"

#include <errno.h>
#include <math.h>
#include <string.h>

/* The set changes whenever a feature's meaning or first weight does. The first had no count, and
 * none of its features is left. */
enum {
    FIRST_SET = 1,
    FIRST_SET_FEATURES = 11,
    FEATURE_SET = 2,
};

/* So far from its first weight, a weight is damage. */
static const double LARGEST_WEIGHT = 30;

static void put_real(struct writer *writer, double value)
{
    float single = (float)value;
    uint32_t bits;

    memcpy(&bits, &single, sizeof(bits));
    bytes_put(writer, bits, sizeof(bits));
}

static double get_real(struct reader *reader)
{
    uint32_t bits = (uint32_t)bytes_get(reader, sizeof(bits));
    float single;

    memcpy(&single, &bits, sizeof(bits));
    reader->failed |= !isfinite(single);
    return single;
}

void summary_write(struct model *model, struct writer *writer)
{
    double theta[FEATURES], hessian[FEATURES * FEATURES];

    clogb_summary_get(model->learner, theta, hessian, FEATURES);
    bytes_put(writer, FEATURE_SET, 1);
    bytes_put(writer, FEATURES, 1);
    for (int i = 0; i < FEATURES; i++)
        put_real(writer, theta[i]);
    for (int i = 0; i < FEATURES; i++) {
        for (int j = 0; j <= i; j++)
            put_real(writer, hessian[i * FEATURES + j]);
    }
}

static int read_first_set(struct reader *reader)
{
    for (int i = 0; i < FIRST_SET_FEATURES * (FIRST_SET_FEATURES + 3) / 2; i++)
        get_real(reader);
    return reader->failed ? -EINVAL : 0;
}

int summary_read(struct model *model, struct reader *reader)
{
    double theta[FEATURES], hessian[FEATURES * FEATURES];
    uint64_t set = bytes_get(reader, 1);

    if (set == FIRST_SET)
        return read_first_set(reader);

    int count = (int)bytes_get(reader, 1);
    if (set != FEATURE_SET || count > FEATURES)
        return reader->failed ? -EINVAL : -ENOTSUP;
    clogb_summary_get(model->learner, theta, hessian, FEATURES);
    for (int i = 0; i < count; i++) {
        theta[i] = get_real(reader);
        reader->failed |= fabs(theta[i]) > LARGEST_WEIGHT;
    }
    for (int i = 0; i < count; i++) {
        for (int j = 0; j <= i; j++)
            hessian[i * FEATURES + j] = hessian[j * FEATURES + i] = get_real(reader);
    }
    return reader->failed ? -EINVAL : clogb_summary_set(model->learner, theta, hessian, FEATURES);
}
