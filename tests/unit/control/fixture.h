/* The control module on a real socket and event loop, above a core whose views the test fills in.
 * fake_view.c stands in for mesh/view.h, so a test can show any network, however large or odd. */
#ifndef CLOGB_TESTS_CONTROL_FIXTURE_H
#define CLOGB_TESTS_CONTROL_FIXTURE_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include "clogbctl/reply.h"
#include "control/control.h"
#include "mesh/view.h"

#include <cmocka.h>

#define ODD_NAME "a\"b\\N&lt;|$(x)`y`%s}"

enum {
    FAKE_MAX_EDGES = 8,
    FIXTURE_PATH_SIZE = 64,
};

struct mesh {
    struct mesh_status status; /* `neighbours` and `routes` say how many there are */
    struct mesh_interface interface;
    struct mesh_link link;   /* every link, but for its number and router id */
    struct mesh_route route; /* every route, but for its prefix, which counts down */
    size_t routes_read;
    struct mesh_edge edges[FAKE_MAX_EDGES]; /* up to the first without a weight */
    struct mesh_choice choice;              /* none if its prefix has no family */
};

struct fixture {
    struct mesh mesh;
    struct control_facts facts;
    const char *refusal; /* what the host says to commands; NULL: it obeys */
    struct event_base *base;
    struct control *control;
    struct control_host host;
    struct control_settings settings;
    char folder[FIXTURE_PATH_SIZE / 2], path[FIXTURE_PATH_SIZE];
    char *output; /* of the latest CTL() or read_until() */
    json_object *json;
};

int fixture_setup(void **state);
int fixture_teardown(void **state);
#define FIXTURE_TEST(test) cmocka_unit_test_setup_teardown(test, fixture_setup, fixture_teardown)

/* One short turn of the loop. It fails the test that has been waiting for a minute. */
void spin(struct fixture *fixture);
/* Runs clogbctl and returns its exit code. `json` is its output parsed, or NULL. */
#define CTL(fixture, ...) run_ctl(fixture, (const char *[]){__VA_ARGS__, NULL})
int run_ctl(struct fixture *fixture, const char *const *arguments);

/* Connects, to the control socket if `address` is NULL, and sends the text. */
int send_raw(struct fixture *fixture, const struct sockaddr_storage *address, const char *text);
/* Reads until `end` has come, or with NULL until the other side closes. */
const char *read_until(struct fixture *fixture, int fd, const char *end);

void add_route_event(struct fixture *fixture, const char *cause);
void assert_contains(const char *text, const char *part);
/* Printable ASCII in lines of at most 80 columns. */
void assert_tidy(const char *text);

#endif
