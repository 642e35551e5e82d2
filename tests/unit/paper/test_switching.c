/* Arms whose means jump: each part of tracking must earn something. */
#include "../mesh/unit.h"
#include "sim/switching.h"

static double regret_of(enum switching_learner learner)
{
    struct switching switching = SWITCHING_DEFAULTS;
    double sum = 0, regret;

    switching.learner = (int)learner;
    switching.rounds = 10000;
    for (switching.seed = 1; switching.seed <= 3; switching.seed++) {
        assert_int_equal(switching_run(&switching, &regret), 0);
        sum += regret;
    }
    return sum;
}

TEST(tracking_has_less_regret_than_any_part_of_it)
{
    double whole = regret_of(SWITCHING_TRACKING);

    assert_between(whole, 1, 0.8 * regret_of(SWITCHING_COUNTS_ONLY));
    assert_between(whole, 1, 0.8 * regret_of(SWITCHING_FADING));
    assert_between(whole, 1, 0.5 * regret_of(SWITCHING_STATIONARY));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tracking_has_less_regret_than_any_part_of_it),
    };

    return cmocka_run_group_tests_name("switching", tests, NULL, NULL);
}
