/* One router's core, driven by lines of text, so that mixed.py can join builds for different
 * processors. Router N is fe80::N on a shared segment. Each answer ends with a line "done".
 *
 *   time MICROSECONDS  sets the clock           show       prints routes and links
 *   packet FROM HEX    a packet arrives         save PATH  writes a state file, and prints it
 *   run                prints "send TO HEX"     load PATH  reads one, and prints it
 */
#include "clogbd/state.h"
#include "linux/file.h"
#include "mesh/view.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

enum {
    INTERFACE = 1,
    LINE_SIZE = 2 * MESH_MAX_PACKET + 64,
};

static struct mesh *mesh;
static uint64_t now_us = 1;

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "router: cannot %s\n", what);
        exit(EXIT_FAILURE);
    }
}

static struct ip_address address_of(uint8_t number)
{
    return (struct ip_address){IP_V6, {0xfe, 0x80, [15] = number}};
}

static void on_send(void *context, const struct mesh_datagram *datagram)
{
    static char hex[LINE_SIZE];

    (void)context;
    if (datagram->from.family == IP_V6)
        printf("send %u %s\n", datagram->to.bytes[15],
               sodium_bin2hex(hex, sizeof(hex), datagram->data, datagram->size));
}

/* Every byte of the identity differs, so that a swap would show. */
static void start(uint8_t number)
{
    static const struct mesh_host host = {.send = on_send};
    const struct mesh_options options = {.router_id = 0x81a2c300 + number, .seed = {number}};
    struct mesh_settings settings = {.keys = {{7}}, .key_count = 1, .multipath = true};
    const struct mesh_interface interface = {.index = INTERFACE,
                                             .name = "lan",
                                             .up = true,
                                             .multicast = true,
                                             .mtu = 1500,
                                             .ipv4 = {IP_V4, {198, 19, 0, number}},
                                             .ipv6 = address_of(number)};
    const struct ip_prefix prefixes[] = {
        {.address = {IP_V4, {198, 18, number}}, .length = 24},
        {.address = {IP_V6, {0xfd, 0, 0, number}}, .length = 48},
    };

    snprintf(settings.name, sizeof(settings.name), "r%u", number);
    require(sodium_init() >= 0 && mesh_new(&mesh, &options, &host, now_us) == 0, "start");
    mesh_configure(mesh, &settings);
    require(mesh_set_interface(mesh, &interface) == 0 && mesh_announce(mesh, prefixes, 2) == 0,
            "configure");
}

static void receive(const char *text)
{
    static uint8_t data[MESH_MAX_PACKET];
    char *hex;
    struct mesh_datagram datagram = {
        .interface = INTERFACE, .from = address_of((uint8_t)strtoul(text, &hex, 10)), .data = data};

    require(sodium_hex2bin(data, sizeof(data), hex, strlen(hex), " ", &datagram.size, NULL) == 0,
            "read a packet");
    mesh_receive(mesh, &datagram, now_us);
}

static void show(void)
{
    char text[IP_TEXT_SIZE];
    struct mesh_status status;
    struct mesh_route route;
    struct mesh_edge edge;

    mesh_status(mesh, &status);
    printf("refused %" PRIu64 "\n", status.counts.malformed + status.counts.unauthenticated +
                                        status.counts.summaries_refused);
    for (size_t cursor = 0; mesh_next_route(mesh, &cursor, &route);)
        printf("route %s %s %08x\n", ip_prefix_format(&route.prefix, text), route.origin,
               route.origin_id);
    for (size_t cursor = 0; mesh_next_edge(mesh, &cursor, &edge);)
        printf("edge %u %u %u\n", edge.from_id & UINT8_MAX, edge.to_id & UINT8_MAX, edge.weight);
}

static void show_state(uint32_t router_id)
{
    struct model_view model;

    mesh_model(mesh, &model);
    printf("id %08x\n", router_id);
    for (size_t i = 0; i < model.feature_count; i++)
        printf("weight %.9g\n", model.features[i].weight);
}

static void save(const char *path)
{
    uint8_t bytes[STATE_MAX_SIZE];
    struct mesh_status status;
    struct state state;

    mesh_status(mesh, &status);
    state.router_id = status.router_id;
    state.model_size = mesh_model_save(mesh, state.model);
    require(file_replace(path, bytes, state_encode(&state, bytes), false) == 0, "save the state");
    show_state(state.router_id);
}

static void load(const char *path)
{
    uint8_t bytes[STATE_MAX_SIZE];
    ssize_t size = file_read(path, bytes, sizeof(bytes));
    struct state state;

    require(size > 0 && state_decode(&state, bytes, (size_t)size) == 0 &&
                mesh_model_load(mesh, state.model, state.model_size) == 0,
            "load the state");
    show_state(state.router_id);
}

int main(int argc, char **argv)
{
    static char line[LINE_SIZE];

    require(argc == 2, "start without a number");
    start((uint8_t)strtoul(argv[1], NULL, 10));
    while (fgets(line, sizeof(line), stdin)) {
        char *rest = line;
        const char *command = strsep(&rest, " \n");
        const char *argument = rest ? strsep(&rest, "\n") : "";

        if (strcmp(command, "packet") == 0) {
            receive(argument);
        } else if (strcmp(command, "time") == 0) {
            now_us = strtoull(argument, NULL, 10);
        } else if (strcmp(command, "run") == 0) {
            printf("wake %" PRIu64 "\n", mesh_run(mesh, now_us));
        } else if (strcmp(command, "save") == 0) {
            save(argument);
        } else if (strcmp(command, "load") == 0) {
            load(argument);
        } else {
            show();
        }
        puts("done");
        fflush(stdout);
    }
    mesh_free(mesh);
    return EXIT_SUCCESS;
}
