/* The route-change program. The test's scripts report through a socket that they inherit. */
#include "fixture.h"

#include "clogbctl/command.h"
#include "control/hook.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    REPORT_FD = 9,
};

static char script[FIXTURE_PATH_SIZE];
static int reports;

static void install(struct fixture *fixture, const char *body)
{
    char why[WHY_SIZE];
    int pair[2];

    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair), 0);
    reports = pair[0];
    assert_int_equal(dup2(pair[1], REPORT_FD), REPORT_FD);
    close(pair[1]);
    snprintf(script, sizeof(script), "%s/a hook", fixture->folder);

    int fd = creat(script, 0700);

    dprintf(fd, "#!/bin/sh\nexec >&%d\n%s\n", REPORT_FD, body);
    close(fd);
    fixture->settings.hook = script;
    assert_int_equal(control_configure(fixture->control, &fixture->settings, why), 0);
}

/* The script's descriptor is taken first, so that the daemon's own do not get its number. */
static int setup(void **state)
{
    return dup2(STDERR_FILENO, REPORT_FD) < 0 ? -1 : fixture_setup(state);
}

static int teardown(void **state)
{
    unlink(script);
    close(reports);
    return fixture_teardown(state);
}

static void test_the_facts_are_its_whole_environment(void **state)
{
    struct fixture *fixture = *state;

    setenv("PRIVATE", "1", 1);
    install(fixture, "env; echo arguments $#");
    add_route_event(fixture, "loss; echo $PATH");
    assert_contains(read_until(fixture, reports, "arguments"), "CLOGB_CAUSE=loss; echo $PATH\n");
    assert_contains(fixture->output, "CLOGB_NEW_NEIGHBOUR=" ODD_NAME "\n");
    assert_contains(fixture->output, "CLOGB_OLD_NEIGHBOUR=\n");
    assert_contains(fixture->output, "CLOGB_PREFIX=10.0.0.0/32\n");
    assert_contains(fixture->output, "CLOGB_PREFIX_COUNT=3\n");
    assert_contains(fixture->output, "arguments 0\n");
    assert_null(strstr(fixture->output, "PRIVATE"));
}

static void test_a_burst_keeps_the_latest_in_order(void **state)
{
    struct fixture *fixture = *state;
    char cause[16], expected[16 * HOOK_MAX_WAITING];
    int used = 0;

    install(fixture, "echo $CLOGB_CAUSE/$CLOGB_MISSED");
    for (int i = -10; i < HOOK_MAX_WAITING; i++) {
        snprintf(cause, sizeof(cause), "%d", i);
        add_route_event(fixture, cause);
        if (i >= 0)
            used += sprintf(expected + used, "%d/%d\n", i, i ? 0 : 10);
    }
    assert_string_equal(read_until(fixture, reports, cause), expected);
}

/* Asks without the client's thread, after which a signal would crash qemu-i386. */
static const char *status_after(struct fixture *fixture, const char *cause)
{
    siginfo_t child;

    add_route_event(fixture, cause);
    read_until(fixture, reports, cause);
    while (waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) == 0)
        spin(fixture);

    int fd = send_raw(fixture, NULL, "status\n");
    const char *status = read_until(fixture, fd, NULL);
    close(fd);
    return status;
}

static void test_a_failure_shows_in_status_until_a_run_succeeds(void **state)
{
    struct fixture *fixture = *state;

    install(fixture, "echo $CLOGB_CAUSE; exit $CLOGB_CAUSE");
    assert_contains(status_after(fixture, "7"), "exited with status 7");
    assert_contains(status_after(fixture, "0"), "\"problems\":[]");
}

static void test_a_hung_run_is_killed_with_its_children(void **state)
{
    const struct mesh_event event = {MESH_EVENT_ROUTE,    .cause = "",         .old_neighbour = "",
                                     .old_interface = "", .new_neighbour = "", .new_interface = ""};
    struct fixture *fixture = *state;
    struct hook *hook = hook_new(fixture->base, 200);

    install(fixture, "sleep 100 & sleep 100");
    hook_set_program(hook, script);
    hook_route_changed(hook, &event);
    while (!hook_failure(hook))
        spin(fixture);
    assert_contains(hook_failure(hook), "was killed");
    assert_int_equal(waitpid(-1, NULL, WNOHANG), -1);
    hook_free(hook);

    /* The socket closes only once no `sleep` holds it. */
    assert_int_equal(dup2(STDERR_FILENO, REPORT_FD), REPORT_FD);
    assert_string_equal(read_until(fixture, reports, NULL), "");
}

static void test_what_cannot_run_is_refused_at_once(void **state)
{
    char why[WHY_SIZE];

    (void)state;
    assert_int_equal(hook_check("/bin/echo hello", why), -ENOENT);
    assert_contains(why, "without arguments");
    assert_int_equal(hook_check("/etc/passwd", why), -EACCES);
    assert_int_equal(hook_check("/bin", why), -EISDIR);
}

/* It uses the client's thread, so it comes last. */
static void test_a_failure_fails_the_check(void **state)
{
    struct fixture *fixture = *state;

    install(fixture, "echo $CLOGB_CAUSE; exit 1");
    status_after(fixture, "failing");
    assert_int_equal(CTL(fixture, "check"), CHECK_WARNING);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(test_the_facts_are_its_whole_environment, setup, teardown),
        cmocka_unit_test_setup_teardown(test_a_burst_keeps_the_latest_in_order, setup, teardown),
        cmocka_unit_test_setup_teardown(test_a_failure_shows_in_status_until_a_run_succeeds, setup,
                                        teardown),
        cmocka_unit_test_setup_teardown(test_a_hung_run_is_killed_with_its_children, setup,
                                        teardown),
        cmocka_unit_test(test_what_cannot_run_is_refused_at_once),
        cmocka_unit_test_setup_teardown(test_a_failure_fails_the_check, setup, teardown),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
