#include "plugin/plugin.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <errno.h>
#include <string.h>

static char why[WHY_SIZE];

static void defaults_follow_the_engine_and_zero_is_a_value(void **state)
{
    struct plugin_settings settings = {0};

    (void)state;
    assert_int_equal(plugin_settings_set(&settings, "steps", "0", why), 0);
    assert_int_equal(plugin_settings_set(&settings, "engine", "BIRD", why), 0);
    assert_int_equal(plugin_settings_check(&settings, why), 0);
    settings = plugin_settings_complete(&settings);
    assert_string_equal(settings.socket, "/run/bird/bird.ctl");
    assert_int_equal(settings.interval_ms, 5100);
    assert_int_equal(settings.steps, 0);
    assert_int_equal(settings.hold_s, 45);
}

static void bad_values_are_quoted_and_change_nothing(void **state)
{
    const char *bad[][2] = {{"engine", "quagga"},
                            {"scale", "0"},
                            {"scale", "-1"},
                            {"hold", "5s"},
                            {"interval", "18446744073709551716"},
                            {"socket", "bird.ctl"},
                            {"config", "/a\"b"},
                            {"shared", "best"}};
    struct plugin_settings settings = {0}, untouched = {0};

    (void)state;
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        assert_int_equal(plugin_settings_set(&settings, bad[i][0], bad[i][1], why), -EINVAL);
        assert_non_null(strstr(why, bad[i][1]));
    }
    assert_int_equal(plugin_settings_set(&settings, "colour", "red", why), -EINVAL);
    assert_memory_equal(&settings, &untouched, sizeof settings);
}

static void keys_need_an_engine_that_takes_them(void **state)
{
    struct plugin_settings settings = {0};

    (void)state;
    assert_int_equal(plugin_settings_check(&settings, why), 0);
    plugin_settings_set(&settings, "config", "/etc/bird/bird.conf", why);
    assert_int_equal(plugin_settings_check(&settings, why), -EINVAL);
    plugin_settings_set(&settings, "engine", "frr", why);
    assert_int_equal(plugin_settings_check(&settings, why), -EINVAL);
    plugin_settings_set(&settings, "engine", "none", why);
    assert_int_equal(plugin_settings_check(&settings, why), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_follow_the_engine_and_zero_is_a_value),
        cmocka_unit_test(bad_values_are_quoted_and_change_nothing),
        cmocka_unit_test(keys_need_an_engine_that_takes_them),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
