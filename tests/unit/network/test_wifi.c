/* What the drivers' statistics are worth, against routers that lack them. */
#include "testbed.h"

#include "sim/network/scenarios.h"
#include "sim/network/wifi.h"

#include <sodium.h>

static double carried_mbit(const char *name, int news)
{
    struct scenario scenario = *scenario_find(name);
    struct figures figures;

    scenario.radio_news = news;
    scenario.seconds = 2;
    trial_run(&(struct trial){.scenario = &scenario, .seed = 1}, &figures);
    assert_int_equal(figures.loops, 0);
    return figures.mbit;
}

TEST(a_clean_slow_radio_is_passed_by_from_the_first_packet)
{
    double informed = carried_mbit("wifi-slow", WIFI_STATISTICS);

    assert_between(informed, 20, 35);
    assert_between(carried_mbit("wifi-slow", WIFI_LOSS), 1, 0.8 * informed);
    assert_between(carried_mbit("wifi-slow", WIFI_ETX), 1, 0.5 * informed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_clean_slow_radio_is_passed_by_from_the_first_packet),
    };

    return sodium_init() < 0 || cmocka_run_group_tests_name("wifi", tests, NULL, NULL);
}
