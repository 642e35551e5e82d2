/* Makes the core and answers its calls. It also keeps the router's identity and model on disk,
 * and replaces the core when another router turns out to have the same identity. */
#include "clogbd/daemon.h"

#include "linux/log.h"

#include <errno.h>
#include <sodium.h>
#include <string.h>

enum {
    SAVE_EVERY_S = 6 * 3600, /* spares flash; the model changes slowly, and a stop saves it too */
    SAVE_RETRY_S = 60,
};

static void on_send(void *context, const struct mesh_datagram *datagram)
{
    interfaces_send(context, datagram);
}

static void on_link_open(void *context, uint32_t link, uint32_t interface,
                         const struct ip_address *address)
{
    struct daemon *daemon = context;

    memset(daemon->packets_seen[link], 0, sizeof(daemon->packets_seen[link]));
    counters_link_open(daemon->counters, link, interface, address);
}

static void on_link_close(void *context, uint32_t link)
{
    struct daemon *daemon = context;

    counters_link_close(daemon->counters, link);
}

static bool on_snapshot(void *context, uint32_t link, enum clogb_direction direction, uint32_t seq,
                        uint64_t tag, struct clogb_snapshot *snapshot)
{
    struct daemon *daemon = context;

    if (!counters_snapshot(daemon->counters, link, direction, seq, tag, snapshot))
        return false;

    uint32_t packets = snapshot->packets[CLOGB_SMALL] + snapshot->packets[CLOGB_LARGE];
    if (packets != daemon->packets_seen[link][direction])
        daemon->traffic_us = snapshot->time_ns / 1000;
    daemon->packets_seen[link][direction] = packets;
    return true;
}

static void on_route(void *context, const struct ip_prefix *prefix, const struct mesh_next_hop *via)
{
    routing_set(context, prefix, via);
}

static void on_commit(void *context)
{
    routing_commit(context);
}

static bool on_behind(void *context)
{
    return routing_behind(context);
}

static bool on_accept(void *context, const struct ip_prefix *prefix)
{
    struct daemon *daemon = context;

    return config_accepts(&daemon->config, prefix);
}

static void on_event(void *context, const struct mesh_event *event)
{
    struct daemon *daemon = context;

    if (event->kind == MESH_EVENT_CLONE || event->kind == MESH_EVENT_REFUSED)
        log_warning("%s", event->text);
    else
        log_info("%s", event->text);
    if (event->kind == MESH_EVENT_SETTLED && daemon->routes)
        routes_settle(daemon->routes);
    if (event->kind == MESH_EVENT_CLONE && event->yield && !daemon->config.router_id) {
        snprintf(daemon->clone, sizeof(daemon->clone), "%s", event->text);
        daemon->must_yield = true;
        daemon->tick_us = 0;
    }
    control_event(daemon->control, event);
}

static uint32_t random_id(void)
{
    return 1 + randombytes_uniform(UINT32_MAX);
}

static int make_core(struct daemon *daemon, struct mesh **mesh, const struct state *state)
{
    const struct mesh_host host = {
        .context = daemon,
        .send = on_send,
        .link_open = on_link_open,
        .link_close = on_link_close,
        .snapshot = daemon->counters ? on_snapshot : NULL,
        .route = on_route,
        .commit = on_commit,
        .behind = on_behind,
        .accept = on_accept,
        .event = on_event,
    };
    struct mesh_options options = {.router_id = state->router_id, .mode = daemon->mode};

    randombytes_buf(options.seed, sizeof(options.seed));

    int result = mesh_new(mesh, &options, &host, process_now_us());
    sodium_memzero(&options, sizeof(options));
    if (result == 0 && state->model_size &&
        mesh_model_load(*mesh, state->model, state->model_size) < 0)
        log_warning("the saved model does not suit this release; learning starts afresh");
    return result;
}

static void take_state(struct daemon *daemon, struct state *state)
{
    state->router_id = daemon->router_id;
    state->model_size = mesh_model_save(daemon->mesh, state->model);
}

static bool save(struct daemon *daemon)
{
    struct state state;

    take_state(daemon, &state);
    return state_file_save(daemon->state_file, &state);
}

void core_configure(struct daemon *daemon)
{
    const struct config *config = &daemon->config;
    struct mesh_settings settings = {
        .key_count = config->keys.count,
        .control_kbit = config->control_kbit,
        .no_transit = daemon->no_transit || daemon->stop,
    };

    memcpy(settings.name, config->name, sizeof(settings.name));
    memcpy(settings.keys, config->keys.bytes, sizeof(settings.keys));
    mesh_configure(daemon->mesh, &settings);
    sodium_memzero(&settings, sizeof(settings));
}

int core_open(struct daemon *daemon, char why[WHY_SIZE])
{
    struct state state;

    if (state_file_open(&daemon->state_file, daemon->config.state_dir, &state) < 0)
        return EXPLAIN(why, -ENOMEM, "out of memory");
    if (state.router_id)
        daemon->saved_us = process_now_us();
    if (daemon->config.router_id)
        state.router_id = daemon->config.router_id;
    else if (!state.router_id)
        state.router_id = random_id();
    daemon->router_id = state.router_id;

    int result = make_core(daemon, &daemon->mesh, &state);
    if (result < 0)
        return EXPLAIN(why, result, "cannot start routing: %s", strerror(-result));
    core_configure(daemon);
    return 0;
}

void core_close(struct daemon *daemon)
{
    if (daemon->mesh) {
        state_file_wait(daemon->state_file);
        save(daemon);
        state_file_wait(daemon->state_file);
        if (state_file_error(daemon->state_file))
            log_warning("cannot save the state in %s: %s", daemon->config.state_dir,
                        strerror(-state_file_error(daemon->state_file)));
        mesh_free(daemon->mesh);
    }
    state_file_close(daemon->state_file);
}

/* To the network this is a restart, so the kernel's routes stay until the new core has settled. */
static void take_new_identity(struct daemon *daemon, uint64_t now_us)
{
    struct state state;
    struct mesh *fresh;

    take_state(daemon, &state);
    state.router_id = random_id();
    if (make_core(daemon, &fresh, &state) < 0)
        return;
    log_warning("this router's identity changes from %08x to %08x", daemon->router_id,
                state.router_id);
    for (uint32_t link = 0; link < MESH_MAX_NEIGHBOURS; link++)
        counters_link_close(daemon->counters, link);
    if (daemon->plugin)
        plugin_update(daemon->plugin, fresh, now_us);
    mesh_free(daemon->mesh);
    daemon->mesh = fresh;
    daemon->router_id = state.router_id;
    daemon->must_yield = false;
    daemon->yielded_us = now_us;
    daemon->saved_us = 0;
    if (daemon->routes)
        routes_disown(daemon->routes);
    core_configure(daemon);
    prefix_set_free(&daemon->announced);
    routing_update(daemon);
    interfaces_update(daemon, true);
}

void core_tick(struct daemon *daemon, uint64_t now_us)
{
    uint64_t period_s = state_file_error(daemon->state_file) ? SAVE_RETRY_S : SAVE_EVERY_S;

    if (daemon->must_yield)
        take_new_identity(daemon, now_us);
    if ((!daemon->saved_us || now_us >= daemon->saved_us + period_s * SECOND) && save(daemon))
        daemon->saved_us = now_us;
}
