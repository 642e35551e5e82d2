/* What the drivers' statistics are worth, against routers that lack them. */
#include "testbed.h"

#include "sim/network/scenarios.h"
#include "sim/network/wifi.h"

#include <sodium.h>

static double carried_mbit(const char *name, int news, double whole_s, uint64_t seed)
{
    struct scenario scenario = *scenario_find(name);
    struct figures figures;

    scenario.radio_news = news;
    scenario.seconds = whole_s;
    trial_run(&(struct trial){.scenario = &scenario, .seed = seed}, &figures);
    assert_int_equal(figures.loops, 0);
    return figures.mbit;
}

TEST(a_clean_slow_radio_is_passed_by_from_the_first_packet)
{
    double informed = carried_mbit("wifi-slow", WIFI_STATISTICS, 2, 1);

    assert_between(informed, 20, 35);
    assert_between(carried_mbit("wifi-slow", WIFI_LOSS, 2, 1), 1, 0.8 * informed);
    assert_between(carried_mbit("wifi-slow", WIFI_ETX, 2, 1), 1, 0.5 * informed);
}

TEST(a_full_radio_does_not_share_with_a_detour_on_its_own_channel)
{
    assert_between(carried_mbit("wifi-fast", WIFI_STATISTICS, 10, 3), 42, 50);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_clean_slow_radio_is_passed_by_from_the_first_packet),
        cmocka_unit_test(a_full_radio_does_not_share_with_a_detour_on_its_own_channel),
    };

    return sodium_init() < 0 || cmocka_run_group_tests_name("wifi", tests, NULL, NULL);
}
