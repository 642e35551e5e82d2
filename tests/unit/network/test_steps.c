/* Recordings of links. */
#include "testbed.h"

#include "sim/network/scenarios.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

static const char *read_text(struct steps *steps, const char *text, double from_s)
{
    static char error[128];
    FILE *file = fmemopen((void *)text, strlen(text), "r");
    bool read = steps_read(steps, file, from_s, error, sizeof(error));

    fclose(file);
    return read ? "" : error;
}

TEST(columns_are_found_by_name_in_what_spreadsheets_write)
{
    struct steps steps;

    assert_string_equal(read_text(&steps,
                                  "\xef\xbb\xbf\"delivery\",note, ms ,delay_ms\r\n"
                                  "1,a,1000,5\r\n\r\n0.5,,200,\"7.5\"\r\n0,c,100,9",
                                  1),
                        "");
    assert_int_equal(steps.count, 2);
    assert_true(steps.all[0].ms == 200 && steps.all[0].delay_ms == 7.5);
    assert_true(steps.all[0].delivery == 0.5 && steps.all[1].delivery == 0);
    free(steps.all);
}

TEST(a_bad_recording_is_refused_with_its_line)
{
    const char *const cases[][2] = {
        {"ms,delay,delivery\n1,1,1\n", "line 1 names no column delay_ms"},
        {"ms,delay_ms,delivery\n1,1,1\n1,1,2\n", "line 3: delivery must be a number from 0 to 1"},
        {"ms,delay_ms,delivery\n1,1\n", "line 2: delivery must be a number from 0 to 1"},
        {"ms,delay_ms,delivery\n0,1,1\n", "line 2: ms must be a number from 0.01 to 1e+09"},
        {"ms,delay_ms,delivery\n1,nan,1\n", "line 2: delay_ms must be a number from 0 to 1e+06"},
        {"ms,delay_ms,delivery\n", "no row starts at 0 s or later; it lasts 0 s"},
    };
    struct steps steps;

    for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
        assert_string_equal(read_text(&steps, cases[i][0], 0), cases[i][1]);
        assert_null(steps.all);
    }
}

TEST(a_recording_is_played_in_place_of_the_generator)
{
    struct trial trial = {.scenario = scenario_find("dish"), .seed = 1};
    struct figures figures;

    assert_string_equal(read_text(trial.recordings, "ms,delay_ms,delivery\n1000,9,1\n", 0), "");
    trial_run(&trial, &figures);
    assert_int_equal(figures.missed, 0);
    assert_between(figures.delay_ms, 8.99, 9.01);
    free(trial.recordings[0].all);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(columns_are_found_by_name_in_what_spreadsheets_write),
        cmocka_unit_test(a_bad_recording_is_refused_with_its_line),
        cmocka_unit_test(a_recording_is_played_in_place_of_the_generator),
    };

    return sodium_init() < 0 || cmocka_run_group_tests_name("steps", tests, NULL, NULL);
}
