/* Which problems are reported, how grave they are, and when they pass. */
#include "fixture.h"

#include "clogbctl/command.h"
#include "control/health.h"

static void assert_problem(struct fixture *fixture, int exit_code, const char *code)
{
    assert_int_equal(CTL(fixture, "--json", "check"), exit_code);

    json_object *problem = get_item(fixture->json, "problems", 0);

    assert_string_equal(get_text(problem, "code"), code);
    assert_true(*get_text(problem, "what") && *get_text(problem, "cure"));
}

static void assert_well(struct fixture *fixture)
{
    assert_int_equal(CTL(fixture, "check"), CHECK_OK);
    assert_int_equal(CTL(fixture, "status"), 0);
    assert_contains(fixture->output, "here: all is well\n");
}

static void test_isolation_and_clones_are_critical(void **state)
{
    struct fixture *fixture = *state;

    assert_well(fixture);
    fixture->mesh.status.neighbours_up = 0;
    assert_problem(fixture, CHECK_CRITICAL, "no-neighbours");
    fixture->mesh.status.interfaces = 0;
    assert_problem(fixture, CHECK_CRITICAL, "no-interfaces");
    fixture->mesh.status.clone = "twin";
    assert_problem(fixture, CHECK_CRITICAL, "clone");
}

static void test_the_hosts_problems_come_with_their_cure(void **state)
{
    struct fixture *fixture = *state;

    fixture->facts.problems[fixture->facts.problem_count++] =
        (struct control_problem){"forwarding-off", "forwarding is off", "turn it on"};
    assert_problem(fixture, CHECK_WARNING, "forwarding-off");
    assert_int_equal(CTL(fixture, "status"), 0);
    assert_contains(fixture->output, "warning:  forwarding is off\n  to do:  turn it on\n");
}

static void test_refusals_are_a_problem_only_for_a_while(void **state)
{
    struct fixture *fixture = *state;
    struct mesh_counts *counts = &fixture->mesh.status.counts;
    uint64_t *counters[] = {&counts->unauthenticated, &counts->malformed, &counts->over_limit};
    const char *codes[] = {"unauthenticated", "malformed", "limit"};

    for (size_t i = 0; i < sizeof(codes) / sizeof(*codes); i++) {
        ++*counters[i];
        assert_problem(fixture, CHECK_WARNING, codes[i]);
        fixture->facts.uptime_s += HEALTH_LATELY_S;
        assert_well(fixture);
    }
}

static void test_a_greeting_is_a_problem_only_if_it_lasts(void **state)
{
    struct fixture *fixture = *state;

    for (int round = 0; round < 2; round++) {
        fixture->mesh.link.state = MESH_LINK_GREETING;
        assert_well(fixture);
        fixture->facts.uptime_s += HEALTH_GREETING_S;
        assert_problem(fixture, CHECK_WARNING, "no-unicast");
        fixture->mesh.link.state = MESH_LINK_UP;
        assert_well(fixture);
    }
}

static void test_every_diagnosis_has_words_and_a_cure(void **state)
{
    static const char *const codes[] = {"no-answer",     "one-way",   "not-forwarding",
                                        "large-packets", "congested", "traffic-loss",
                                        "lossy"};
    struct fixture *fixture = *state;

    for (enum diagnosis diagnosis = DIAGNOSIS_NO_ANSWER; diagnosis <= DIAGNOSIS_LOSSY;
         diagnosis++) {
        fixture->mesh.link.diagnosis = diagnosis;
        assert_problem(fixture, CHECK_WARNING, codes[diagnosis - DIAGNOSIS_NO_ANSWER]);
    }
    fixture->mesh.status.neighbours = MESH_MAX_NEIGHBOURS;
    CTL(fixture, "--json", "status");
    assert_int_equal(count_items(fixture->json, "problems"), HEALTH_MAX_LINK_PROBLEMS + 1);
}

static void test_a_drained_link_may_be_down(void **state)
{
    struct fixture *fixture = *state;

    fixture->mesh.link.state = MESH_LINK_DOWN;
    assert_problem(fixture, CHECK_WARNING, "no-answer");
    fixture->mesh.link.drained = fixture->mesh.interface.drained = true;
    assert_problem(fixture, CHECK_WARNING, "drained");
    assert_int_equal(count_items(fixture->json, "problems"), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE_TEST(test_isolation_and_clones_are_critical),
        FIXTURE_TEST(test_the_hosts_problems_come_with_their_cure),
        FIXTURE_TEST(test_refusals_are_a_problem_only_for_a_while),
        FIXTURE_TEST(test_a_greeting_is_a_problem_only_if_it_lasts),
        FIXTURE_TEST(test_every_diagnosis_has_words_and_a_cure),
        FIXTURE_TEST(test_a_drained_link_may_be_down),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
