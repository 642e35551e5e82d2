/* From a driver's totals to a link's width and warnings. */
#include "base/units.h"
#include "judge/radio.h"

#include "unit.h"

/* Seconds in each of which 100 packets take so many retries. */
static void play(struct radio *radio, struct radio_sample *sample, int count, double retries)
{
    while (count--) {
        sample->packets += 100;
        sample->retries += retries;
        sample->airtime_us += 50000;
        radio_update(radio, sample, radio->sampled_us + SECOND);
    }
}

static struct radio_sample at_rate(double mbit)
{
    return (struct radio_sample){
        .rate_bits_per_s = mbit * 1e6, .expected_bits_per_s = NAN, .signal_dbm = -60};
}

TEST(a_silent_driver_gives_no_price_and_no_warning)
{
    struct radio radio = {0};

    for (int i = 0; i < 3; i++) {
        struct radio_view view = radio_describe(&radio);
        assert_true(isnan(view.width_bits_per_s) && isnan(view.retry_share));
        assert_true(isnan(view.signal_dbm) && isnan(view.airtime_share));
        assert_true(radio_packet_us(&radio) + radio_retry_share(&radio) + radio_fade_db(&radio) ==
                    0);
        play(&radio, &RADIO_NOTHING, 1, 0);
    }
}

TEST(the_width_is_the_drivers_or_else_what_retries_leave_of_the_rate)
{
    struct radio radio = {0};
    struct radio_sample sample = at_rate(100);

    play(&radio, &sample, 20, 100);
    assert_between(radio_describe(&radio).retry_share, 0.499, 0.501);
    assert_between(radio_describe(&radio).airtime_share, 0.049, 0.051);
    assert_between(radio.width_bits_per_s, 29e6, 31e6);
    sample.expected_bits_per_s = 12e6;
    play(&radio, &sample, 20, 100);
    assert_between(radio_packet_us(&radio), 990, 1010);
    play(&radio, &RADIO_NOTHING, 20, 0);
    assert_between(radio_packet_us(&radio), 990, 1010);
    sample.rate_bits_per_s = 6e6;
    play(&radio, &sample, 20, 100);
    assert_between(radio_packet_us(&radio), 1990, 2010);
}

TEST(totals_that_wrap_or_start_again_count_for_nothing)
{
    struct radio radio = {0};
    struct radio_sample sample = at_rate(100);

    sample.retries = 4e9;
    play(&radio, &sample, 5, 25);
    sample.retries = 0;
    play(&radio, &sample, 1, 25);
    assert_between(radio_retry_share(&radio), 0.199, 0.201);
    sample = at_rate(100);
    play(&radio, &sample, 1, 25);
    assert_between(radio_retry_share(&radio), 0.199, 0.201);
    assert_true(isnan(radio_describe(&radio).airtime_share));
}

TEST(a_signal_that_stays_low_becomes_the_usual)
{
    struct radio radio = {0};
    struct radio_sample sample = at_rate(100);

    play(&radio, &sample, 5, 0);
    sample.signal_dbm -= 20;
    play(&radio, &sample, 1, 0);
    assert_between(radio_fade_db(&radio), 19, 20);
    play(&radio, &sample, 200, 0);
    assert_between(radio_fade_db(&radio), 0, 0.1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_silent_driver_gives_no_price_and_no_warning),
        cmocka_unit_test(the_width_is_the_drivers_or_else_what_retries_leave_of_the_rate),
        cmocka_unit_test(totals_that_wrap_or_start_again_count_for_nothing),
        cmocka_unit_test(a_signal_that_stays_low_becomes_the_usual),
    };

    return cmocka_run_group_tests_name("radio", tests, NULL, NULL);
}
