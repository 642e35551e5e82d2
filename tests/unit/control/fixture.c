#include "fixture.h"

#include "clogbctl/command.h"

#include <errno.h>
#include <event2/event.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum {
    MAX_ARGUMENTS = 12,
    TEST_LIMIT_S = 60,
};

static time_t deadline;

static void give_facts(void *context, struct control_facts *facts)
{
    *facts = ((struct fixture *)context)->facts;
}

static int reload(void *context, char why[WHY_SIZE])
{
    const struct fixture *fixture = context;

    snprintf(why, WHY_SIZE, "%s", fixture->refusal ? fixture->refusal : "");
    return fixture->refusal ? -EINVAL : 0;
}

static int drain(void *context, const char *interface, bool drained, char why[WHY_SIZE])
{
    struct mesh *mesh = &((struct fixture *)context)->mesh;

    if (strcmp(interface, mesh->interface.name) != 0) {
        snprintf(why, WHY_SIZE, "no interface %s", interface);
        return -ENODEV;
    }
    mesh->interface.drained = mesh->link.drained = drained;
    mesh->link.weight = mesh->link.reverse_weight = drained ? WEIGHT_DRAINED : 10;
    return 0;
}

static void fill_mesh(struct mesh *mesh)
{
    *mesh = (struct mesh){
        .status = {.router_id = 1,
                   .name = "here",
                   .settled = true,
                   .interfaces = 1,
                   .neighbours = 1,
                   .neighbours_up = 1,
                   .routers = 2,
                   .routes = 1},
        .interface = {.name = "eth0", .up = true},
        .link = {.router_id = 2,
                 .interface_name = "eth0",
                 .name = "there",
                 .state = MESH_LINK_UP,
                 .counted = true,
                 .weight = 10,
                 .reverse_weight = 10,
                 .delivery = 1,
                 .lower = 0.99,
                 .upper = 1,
                 .reverse_delivery = 1,
                 .rtt_us = 1500},
        .route = {.origin_id = 2,
                  .origin = "there",
                  .neighbour = "there",
                  .interface_name = "eth0",
                  .weight = 10,
                  .hops = 1,
                  .delivery = 1},
    };
    ip_prefix_parse(&mesh->route.prefix, "10.0.0.0/32");
}

int fixture_setup(void **state)
{
    struct fixture *fixture = calloc(1, sizeof(*fixture));
    char why[WHY_SIZE];

    if (!fixture)
        return -1;
    *state = fixture;
    deadline = time(NULL) + TEST_LIMIT_S;
    fill_mesh(&fixture->mesh);
    fixture->facts = (struct control_facts){
        .mesh = &fixture->mesh, .uptime_s = 100, .ebpf = true, .authenticated = true};
    snprintf(fixture->folder, sizeof(fixture->folder), "/tmp/clogb-test-XXXXXX");
    assert_non_null(mkdtemp(fixture->folder));
    snprintf(fixture->path, sizeof(fixture->path), "%s/socket", fixture->folder);
    fixture->base = event_base_new();
    fixture->host = (struct control_host){fixture, give_facts, reload, drain};
    fixture->settings.socket_path = fixture->path;
    return control_open(&fixture->control, fixture->base, &fixture->settings, &fixture->host, why);
}

int fixture_teardown(void **state)
{
    struct fixture *fixture = *state;

    control_close(fixture->control);
    event_base_free(fixture->base);
    json_object_put(fixture->json);
    free(fixture->output);

    int err = rmdir(fixture->folder);

    free(fixture);
    return err;
}

void spin(struct fixture *fixture)
{
    assert_true(time(NULL) < deadline);
    event_base_loopexit(fixture->base, &(struct timeval){.tv_usec = 1000});
    event_base_dispatch(fixture->base);
}

static FILE *capture(struct fixture *fixture, size_t *size)
{
    free(fixture->output);
    fixture->output = NULL;
    return open_memstream(&fixture->output, size);
}

struct run {
    char *argv[MAX_ARGUMENTS];
    int argc, code;
    FILE *out;
};

static void *run_main(void *context)
{
    struct run *run = context;

    run->code = clogbctl_main(run->argc, run->argv, run->out);
    return NULL;
}

int run_ctl(struct fixture *fixture, const char *const *arguments)
{
    size_t size;
    struct run run = {{"clogbctl", "--socket", fixture->path}, 3, .out = capture(fixture, &size)};
    pthread_t thread;

    while (*arguments)
        run.argv[run.argc++] = (char *)*arguments++;
    assert_int_equal(pthread_create(&thread, NULL, run_main, &run), 0);
    while (pthread_tryjoin_np(thread, NULL) == EBUSY)
        spin(fixture);
    fclose(run.out);
    json_object_put(fixture->json);
    fixture->json = json_tokener_parse(fixture->output);
    return run.code;
}

int send_raw(struct fixture *fixture, const struct sockaddr_storage *address, const char *text)
{
    struct sockaddr_un local = {.sun_family = AF_UNIX};
    int fd = socket(address ? address->ss_family : AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    memcpy(local.sun_path, fixture->path, sizeof(fixture->path));
    if (address)
        assert_int_equal(connect(fd, (const struct sockaddr *)address, sizeof(*address)), 0);
    else
        assert_int_equal(connect(fd, (const struct sockaddr *)&local, sizeof(local)), 0);
    assert_int_equal(write(fd, text, strlen(text)), strlen(text));
    spin(fixture);
    return fd;
}

const char *read_until(struct fixture *fixture, int fd, const char *end)
{
    char bytes[16384];
    size_t size;
    FILE *out = capture(fixture, &size);

    while (fflush(out) == 0 && !(end && strstr(fixture->output, end))) {
        ssize_t count = recv(fd, bytes, sizeof(bytes), MSG_DONTWAIT);

        if (count > 0)
            fwrite(bytes, 1, (size_t)count, out);
        else if (count < 0 && errno == EAGAIN)
            spin(fixture);
        else
            break;
    }
    fclose(out);
    return fixture->output;
}

void add_route_event(struct fixture *fixture, const char *cause)
{
    struct mesh_event event = {
        .kind = MESH_EVENT_ROUTE,
        .text = cause,
        .cause = cause,
        .prefix = fixture->mesh.route.prefix,
        .prefix_count = 3,
        .old_neighbour = "",
        .old_interface = "",
        .new_neighbour = ODD_NAME,
        .new_interface = "eth0",
    };

    control_event(fixture->control, &event);
}

void assert_contains(const char *text, const char *part)
{
    if (!strstr(text, part))
        fail_msg("\"%s\" is not in:\n%.600s", part, text);
}

void assert_tidy(const char *text)
{
    size_t column = 0;

    assert_true(*text);
    for (const char *at = text; *at; at++) {
        column = *at == '\n' ? 0 : column + 1;
        if (column > SCREEN_DEFAULT_WIDTH || (*at != '\n' && (*at < ' ' || *at > '~')))
            fail_msg("too wide, or not text, at byte %td of:\n%.600s", at - text, text);
    }
}
