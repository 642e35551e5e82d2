/* The control socket: its file, and clients that are wrong, slow or many. */
#include "fixture.h"

#include "control/server.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static void assert_answer(struct fixture *fixture, const char *request, const char *part)
{
    int fd = send_raw(fixture, NULL, request);

    assert_contains(read_until(fixture, fd, NULL), part);
    close(fd);
}

static void test_bad_requests_are_told_why(void **state)
{
    char endless[2 * REQUEST_MAX_SIZE] = "";

    memset(endless, 'x', sizeof(endless) - 1);
    assert_answer(*state, endless, "one line of text");
    assert_answer(*state, "sta\033tus\n", "one line of text");
    assert_answer(*state, "\n", "does not know the request");
    assert_answer(*state, "status now\n", "expects no argument");
    assert_answer(*state, "why 10.0.0\n", "expects an IPv4 or IPv6 address");
    assert_answer(*state, "drain 0123456789abcdef\n", "expects an interface");
    assert_answer(*state, "status\r\n", "\"ok\":true");
}

static void test_a_request_may_come_in_pieces(void **state)
{
    int fd = send_raw(*state, NULL, "li");

    assert_int_equal(write(fd, "nks\n", 4), 4);
    shutdown(fd, SHUT_WR);
    assert_contains(read_until(*state, fd, NULL), "}]}\n");
    close(fd);
}

static void test_a_client_that_does_not_read_costs_little(void **state)
{
    struct fixture *fixture = *state;

    fixture->mesh.status.routes = MESH_MAX_PREFIXES;

    int fd = send_raw(fixture, NULL, "routes\n");

    for (int i = 0; i < 100; i++)
        assert_answer(fixture, "status\n", "\"ok\":true");
    assert_in_range(fixture->mesh.routes_read, 1, MESH_MAX_PREFIXES / 8);
    close(fd);
    assert_answer(fixture, "status\n", "\"ok\":true");
}

static void fill_places(struct fixture *fixture, size_t count, const char *request,
                        const char *refusal)
{
    int fds[SERVER_MAX_CLIENTS];

    for (size_t i = 0; i < count; i++)
        fds[i] = send_raw(fixture, NULL, request);
    assert_answer(fixture, request, refusal);
    close(fds[0]);
    spin(fixture);
    assert_answer(fixture, "status\n", "\"ok\":true");
    for (size_t i = 1; i < count; i++)
        close(fds[i]);
}

static void test_clients_are_limited(void **state)
{
    fill_places(*state, SERVER_MAX_CLIENTS, "", "too many clients;");
}

static void test_followers_are_limited(void **state)
{
    fill_places(*state, SERVER_MAX_FOLLOWERS, "follow\n", "are following events");
}

static void test_a_follower_gets_the_past_and_then_the_news(void **state)
{
    struct fixture *fixture = *state;

    add_route_event(fixture, "first");

    int fd = send_raw(fixture, NULL, "follow\n");

    assert_contains(read_until(fixture, fd, "\n"), "\"cause\":\"first\"");
    for (int i = 0; i < 1000; i++)
        add_route_event(fixture, "flood");
    add_route_event(fixture, "last");
    assert_contains(read_until(fixture, fd, "\"last\""), "{\"number\":1001,");
    assert_null(strstr(fixture->output, "{\"number\":1,"));
    close(fd);
    CTL(fixture, "--json", "events");
    assert_int_equal(count_items(fixture->json, "events"), HISTORY_SIZE);
    assert_int_equal(get_number(get_item(fixture->json, "events", 0), "number"),
                     1002 - HISTORY_SIZE);
}

static int open_again(struct fixture *fixture, struct control **control)
{
    char why[WHY_SIZE];

    return control_open(control, fixture->base, &fixture->settings, &fixture->host, why);
}

static void test_only_a_stale_socket_is_replaced(void **state)
{
    struct fixture *fixture = *state;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct control *second;

    assert_int_equal(open_again(fixture, &second), -EADDRINUSE);
    assert_answer(fixture, "status\n", "\"ok\":true");
    control_close(fixture->control);

    close(creat(fixture->path, 0600));
    assert_int_equal(open_again(fixture, &fixture->control), -EEXIST);
    assert_int_equal(unlink(fixture->path), 0);

    int fd = socket(AF_UNIX, SOCK_STREAM, 0);

    memcpy(address.sun_path, fixture->path, sizeof(fixture->path));
    assert_int_equal(bind(fd, (const struct sockaddr *)&address, sizeof(address)), 0);
    close(fd);
    assert_int_equal(open_again(fixture, &fixture->control), 0);
    assert_answer(fixture, "status\n", "\"ok\":true");
}

static void test_the_socket_is_for_one_group_at_most(void **state)
{
    struct fixture *fixture = *state;
    char group[16], why[WHY_SIZE];
    struct stat info;

    assert_int_equal(stat(fixture->path, &info), 0);
    assert_int_equal(info.st_mode & S_IRWXO, 0);
    snprintf(group, sizeof(group), "%u", getegid());
    fixture->settings.group = group;
    assert_int_equal(control_configure(fixture->control, &fixture->settings, why), 0);
    fixture->settings.group = "no-such-group";
    assert_int_equal(control_configure(fixture->control, &fixture->settings, why), -ENOENT);
    assert_contains(why, "no-such-group");
    assert_int_equal(stat(fixture->path, &info), 0);
    assert_int_equal(info.st_mode & 0777, 0660);
    assert_int_equal(info.st_gid, getegid());
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE_TEST(test_bad_requests_are_told_why),
        FIXTURE_TEST(test_a_request_may_come_in_pieces),
        FIXTURE_TEST(test_a_client_that_does_not_read_costs_little),
        FIXTURE_TEST(test_clients_are_limited),
        FIXTURE_TEST(test_followers_are_limited),
        FIXTURE_TEST(test_a_follower_gets_the_past_and_then_the_news),
        FIXTURE_TEST(test_only_a_stale_socket_is_replaced),
        FIXTURE_TEST(test_the_socket_is_for_one_group_at_most),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
