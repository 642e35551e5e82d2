/* The estimators, on random data whose truth is known. */
#include "unit.h"

#include "clogb/random.h"
#include "link/tally.h"

enum {
    BATCH = 20,
};

static struct clogb_random seeded(uint64_t seed)
{
    struct clogb_random random;

    clogb_random_seed(&random, seed);
    return random;
}

/* Each report sees up to `depth` packets too many or too few, and every `every`th a real loss. */
static int64_t tally_reordered(uint64_t depth, int every, int64_t *largest)
{
    struct clogb_random random = seeded(2);
    struct tally tally = {0};
    int64_t lost = 0, late = 0;

    for (int report = 1; report <= 10000; report++) {
        int64_t now_late = (int64_t)clogb_random_below(&random, 2 * depth + 1) - (int64_t)depth;
        int64_t received = BATCH + late - now_late - (every && report % every == 0);
        int64_t counted = tally_add(&tally, BATCH, (uint32_t)received);
        late = now_late;
        lost += counted;
        if (report > 100 && counted > *largest)
            *largest = counted;
    }
    return lost;
}

TEST(reordering_cancels_out)
{
    int64_t largest = 0;

    assert_int_equal(tally_reordered(0, 10, &largest), 1000);
    assert_between(tally_reordered(5, 0, &largest), -5, 5);
    assert_between(largest, 0, 3);
    assert_between(tally_reordered(5, 10, &largest), 990, 1010);
}

TEST(one_packet_early_or_late_leaves_no_loss)
{
    for (int late = -1; late <= 1; late += 2) {
        struct tally tally = {0};
        int64_t lost = 0;

        for (int report = 0; report < 3 * TALLY_WINDOW; report++) {
            int missing = late * ((report == 1) - (report == 2));
            lost += tally_add(&tally, BATCH, (uint32_t)(BATCH - missing));
            /* There is nothing to take a negative loss from. */
            assert_between(lost, 0, report == 1);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reordering_cancels_out),
        cmocka_unit_test(one_packet_early_or_late_leaves_no_loss),
    };

    return cmocka_run_group_tests_name("estimators", tests, NULL, NULL);
}
