/* The metrics server, on a loopback port. */
#include "fixture.h"

#include "control/exporter.h"

#include <errno.h>
#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

#define SCRAPE "GET /metrics HTTP/1.0\r\n\r\n"

/* Holds a free port without listening, so that only a socket with SO_REUSEADDR can share it. */
static int reserve_port(struct sockaddr_storage *address)
{
    const struct sockaddr_in any = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof(*address);
    int fd = socket(AF_INET, SOCK_STREAM, 0);

    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    assert_int_equal(bind(fd, (const struct sockaddr *)&any, sizeof(any)), 0);
    assert_int_equal(getsockname(fd, (struct sockaddr *)address, &size), 0);
    return fd;
}

static int setup(void **state)
{
    char why[WHY_SIZE];

    if (fixture_setup(state))
        return -1;

    struct fixture *fixture = *state;
    int fd = reserve_port(&fixture->settings.metrics);
    int err = control_configure(fixture->control, &fixture->settings, why);

    close(fd);
    return err;
}

static const char *fetch(struct fixture *fixture, const char *request)
{
    int fd = send_raw(fixture, &fixture->settings.metrics, request);

    read_until(fixture, fd, NULL);
    close(fd);
    return fixture->output;
}

static void test_values_are_in_base_units_and_names_are_escaped(void **state)
{
    struct fixture *fixture = *state;

    fixture->mesh.link.name = "a\"b\\";
    fixture->mesh.link.packets_sent = 123456789012;
    fixture->mesh.link.radio = (struct radio_view){.signal_dbm = -71, .airtime_share = NAN};
    assert_contains(fetch(fixture, SCRAPE),
                    "\nclogb_link_rtt_seconds{interface=\"eth0\",neighbour=\"a\\\"b\\\\\","
                    "router_id=\"00000002\",address=\"\"} 0.0015\n");
    assert_contains(fixture->output, "} 123456789012\n");
    assert_contains(fixture->output, "} -71\n");
    assert_contains(fixture->output, "# TYPE clogb_link_radio_airtime_ratio gauge\n#");
    assert_contains(fixture->output, "# TYPE clogb_route_changes_total counter\n");
    assert_contains(fixture->output, "\nclogb_problems 0\n");
}

static void test_only_routes_with_several_next_hops_are_listed(void **state)
{
    struct fixture *fixture = *state;
    struct mesh_route *route = &fixture->mesh.route;

    route->shares[0] = (struct mesh_share){.neighbour = "a", .interface_name = "eth0", .share = 48};
    route->shares[1] = (struct mesh_share){
        .neighbour = "b\"", .interface_name = "eth1", .share = 16, .reason = SHARE_EQUAL};
    route->share_count = 1;
    fixture->mesh.status.routes = 5000;
    assert_null(strstr(fetch(fixture, SCRAPE), "clogb_route_share_ratio{"));
    route->share_count = 2;
    fixture->mesh.status.routes = 600;
    assert_contains(fetch(fixture, SCRAPE),
                    "\nclogb_route_share_ratio{prefix=\"10.0.0.0/32\",interface=\"eth1\","
                    "neighbour=\"b\\\"\",gateway=\"\",reason=\"equal\"} 0.25\n");
}

static void test_every_link_of_a_full_router_is_listed(void **state)
{
    struct fixture *fixture = *state;

    fixture->mesh.status.neighbours = MESH_MAX_NEIGHBOURS;
    assert_contains(fetch(fixture, "GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n"),
                    "clogb_link_weight_changes_total{interface=\"eth0\",neighbour=\"there\","
                    "router_id=\"00000201\",address=\"\"} 0\n");
    assert_contains(fixture->output, "# TYPE clogb_route_share_ratio gauge\n\r\n0\r\n\r\n");
}

static void test_other_requests_are_refused(void **state)
{
    char large[10000] = "GET /metrics HTTP/1.0\r\nX: ";

    memset(strchr(large, '\0'), 'x', 9000);
    assert_contains(fetch(*state, "GET / HTTP/1.0\r\n\r\n"), " 404 ");
    assert_contains(fetch(*state, "DELETE /metrics HTTP/1.0\r\n\r\n"), " 501 ");
    assert_null(strstr(fetch(*state, large), "clogb_"));
}

static void test_idle_connections_give_way(void **state)
{
    struct fixture *fixture = *state;
    int idle[EXPORTER_MAX_CONNECTIONS + 2];

    for (size_t i = 0; i < sizeof(idle) / sizeof(*idle); i++)
        idle[i] = send_raw(fixture, &fixture->settings.metrics, "GET /met");
    assert_contains(fetch(fixture, SCRAPE), "clogb_info");
    assert_string_equal(read_until(fixture, idle[0], NULL), "");
    for (size_t i = 0; i < sizeof(idle) / sizeof(*idle); i++)
        close(idle[i]);
}

/* The sanitizers judge this one: a scrape's memory has three ways to end. */
static void test_scrapes_may_be_cut_short_from_either_side(void **state)
{
    struct fixture *fixture = *state;

    fixture->mesh.status.neighbours = MESH_MAX_NEIGHBOURS;
    for (int i = 0; i < 2 * EXPORTER_MAX_CONNECTIONS; i++)
        close(send_raw(fixture, &fixture->settings.metrics, SCRAPE));
    assert_contains(fetch(fixture, SCRAPE), "clogb_link_weight_changes_total{");

    int fd = send_raw(fixture, &fixture->settings.metrics, SCRAPE);

    assert_contains(read_until(fixture, fd, "200 OK"), "200 OK");
    control_close(fixture->control);
    fixture->control = NULL;
    close(fd);
}

static void test_refused_settings_leave_the_old_address(void **state)
{
    struct fixture *fixture = *state;
    struct control_settings settings = fixture->settings;
    char why[WHY_SIZE];
    int fd = reserve_port(&settings.metrics);

    settings.group = "no-such-group";
    assert_int_equal(control_configure(fixture->control, &settings, why), -ENOENT);
    assert_contains(fetch(fixture, SCRAPE), "clogb_info");

    settings.group = NULL;
    assert_int_equal(listen(fd, 1), 0);
    assert_int_equal(control_configure(fixture->control, &settings, why), -EADDRINUSE);
    assert_contains(why, "cannot serve metrics on 127.0.0.1 port");
    assert_contains(fetch(fixture, SCRAPE), "clogb_info");
    close(fd);
}

#define EXPORTER_TEST(test) cmocka_unit_test_setup_teardown(test, setup, fixture_teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        EXPORTER_TEST(test_values_are_in_base_units_and_names_are_escaped),
        EXPORTER_TEST(test_only_routes_with_several_next_hops_are_listed),
        EXPORTER_TEST(test_every_link_of_a_full_router_is_listed),
        EXPORTER_TEST(test_other_requests_are_refused),
        EXPORTER_TEST(test_idle_connections_give_way),
        EXPORTER_TEST(test_scrapes_may_be_cut_short_from_either_side),
        EXPORTER_TEST(test_refused_settings_leave_the_old_address),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
