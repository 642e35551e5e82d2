#include "clogbd/daemon.h"

#include "clogbd/asymmetry.h"
#include "clogbd/floor.h"
#include "clogbd/forwarding.h"
#include "clogbd/identity.h"
#include "clogbd/notify.h"
#include "clogbd/priming.h"
#include "clogbd/problems.h"
#include "clogbd/radios.h"
#include "clogbd/stop.h"
#include "clogbd/uplinks.h"
#include "config/config_keys.h"
#include "linux/log.h"
#include "linux/loop.h"
#include "linux/process.h"
#include "mesh/view.h"
#include "plugin/plugin.h"

#include <errno.h>
#include <signal.h>
#include <sodium.h>
#include <string.h>
#include <unistd.h>

enum {
    TICK_US = SECOND / 2, /* for chores, which ride on a wake-up for packets if they can */
    TICK_SLACK_US = SECOND / 2,
    PRIMING_GAP_US = SECOND, /* after news of a neighbour, so that one round serves many */
    STOPPING_POLL_US = 20000,
};

struct daemon {
    const struct flags *flags;
    struct config *config;
    uint64_t started_us, tick_us, priming_us;
    int claim;
    struct udp *udp;
    struct loop *loop;
    struct devices *devices;
    struct counters *counters;
    struct event *bell;
    char no_counters[WHY_SIZE]; /* why they could not be loaded, or empty */
    struct routing *routing;
    struct control *control;
    struct floor *floor;
    struct identity *identity;
    struct mesh *mesh;
    struct plugin *plugin;
    struct interfaces *interfaces;
    struct forwarding *forwarding;
    struct radios radios;
    struct uplinks *uplinks;
    struct asymmetry asymmetry;
    struct problems_logged logged;
    struct stop stop;
    bool beside_released; /* some router of the network runs the first release */
};

static void configure_core(struct daemon *daemon)
{
    const struct config *config = daemon->config;
    struct mesh_settings settings = {
        .key_count = config->keys.count,
        .control_kbit = config->control_kbit,
        .late_ms = config->late_ms,
        .multipath = config->multipath,
        .no_transit =
            forwarding_off(daemon->forwarding, daemon->beside_released) || daemon->stop.kind,
        .unforwarded = forwarding_lacks(daemon->forwarding),
        .symmetric = config->symmetric,
        .restarting = daemon->stop.kind == STOP_FOR_RESTART,
    };

    memcpy(settings.name, config->name, sizeof(settings.name));
    memcpy(settings.keys, config->keys.bytes, sizeof(settings.keys));
    mesh_configure(daemon->mesh, &settings);
    sodium_memzero(&settings, sizeof(settings));
}

static void check_forwarding(struct daemon *daemon)
{
    if (forwarding_check(daemon->forwarding))
        configure_core(daemon);
}

static int update_prefixes(struct daemon *daemon)
{
    forwarding_changed(daemon->forwarding);
    return routing_update(daemon->routing, daemon->mesh);
}

/* What the core asks for. */

static void on_send(void *context, const struct mesh_datagram *datagram)
{
    interfaces_send(((struct daemon *)context)->interfaces, datagram);
}

static void on_link_open(void *context, uint32_t link, uint32_t interface,
                         const struct ip_address *address)
{
    counters_link_open(((struct daemon *)context)->counters, link, interface, address);
}

static void on_link_close(void *context, uint32_t link)
{
    counters_link_close(((struct daemon *)context)->counters, link);
}

static bool on_snapshot(void *context, uint32_t link, enum clogb_direction direction, uint32_t seq,
                        uint64_t tag, struct clogb_snapshot *snapshot)
{
    return counters_snapshot(((struct daemon *)context)->counters, link, direction, seq, tag,
                             snapshot);
}

static bool on_witness(void *context, uint32_t link, enum clogb_size_class size, uint64_t mark_ns,
                       struct clogb_witness *witness)
{
    return counters_witness(((struct daemon *)context)->counters, link, size, mark_ns, witness);
}

static uint32_t on_received(void *context, uint32_t link)
{
    return counters_received(((struct daemon *)context)->counters, link);
}

static void on_listen(void *context, uint32_t link)
{
    counters_listen(((struct daemon *)context)->counters, link);
}

static void on_route(void *context, const struct ip_prefix *prefix, const struct mesh_hops *hops)
{
    struct daemon *daemon = context;
    struct mesh_hops usable = {0};

    for (size_t i = 0; hops && i < hops->count; i++) {
        struct mesh_hop hop = hops->hop[i];
        uint32_t interface = hop.via.interface;
        bool direct = !interface || interfaces_direct(daemon->interfaces, interface);
        if (direct)
            hop.via.gateway = (struct ip_address){0};
        if (direct || (hop.via.gateway.family && interfaces_has(daemon->interfaces, interface)))
            usable.hop[usable.count++] = hop;
    }
    if (routing_set(daemon->routing, prefix, usable.count ? &usable : NULL))
        forwarding_changed(daemon->forwarding);
}

static void on_commit(void *context)
{
    routing_commit(((struct daemon *)context)->routing);
}

static bool on_behind(void *context)
{
    return routing_behind(((struct daemon *)context)->routing);
}

static void on_keep_floor(void *context, uint64_t floor)
{
    floor_keep(((struct daemon *)context)->floor, floor);
}

static bool on_accept(void *context, const struct ip_prefix *prefix)
{
    return config_accepts(((struct daemon *)context)->config, prefix);
}

static bool on_inherited(void *context, const struct ip_prefix *prefix, struct mesh_next_hop *via)
{
    return routing_inherited_hop(((struct daemon *)context)->routing, prefix, via);
}

static void on_event(void *context, const struct mesh_event *event)
{
    struct daemon *daemon = context;

    if (event->kind == MESH_EVENT_CLONE || event->kind == MESH_EVENT_REFUSED)
        log_warning("%s", event->text);
    else if (config_has_mesh(daemon->config))
        log_info("%s", event->text);
    if (event->kind == MESH_EVENT_NEIGHBOUR)
        daemon->priming_us = min_u64(daemon->priming_us, process_now_us() + PRIMING_GAP_US);
    if (event->kind == MESH_EVENT_SETTLED)
        routing_settle(daemon->routing);
    if (event->kind == MESH_EVENT_CLONE && identity_cloned(daemon->identity, event))
        daemon->tick_us = 0;
    if (config_has_mesh(daemon->config))
        control_event(daemon->control, event);
}

/* What the operator asks for. */

static void on_facts(void *context, struct control_facts *facts)
{
    struct daemon *daemon = context;
    char what[WHY_SIZE], cure[WHY_SIZE];

    *facts = (struct control_facts){
        .mesh = daemon->mesh,
        .uptime_s = (process_now_us() - daemon->started_us) / SECOND,
        .ebpf = daemon->counters != NULL,
        .authenticated = daemon->config->auth,
        .plugin = daemon->plugin ? daemon->config->plugin.engine : NULL,
        .netlink_overflows = devices_overflows(daemon->devices),
    };
    /* The list has a limit, so those that come once for each interface come last. */
    forwarding_report_off(daemon->forwarding, facts);
    routing_report(daemon->routing, facts);
    if (daemon->plugin && plugin_problem(daemon->plugin, what, cure))
        problems_add(facts, "plugin", cure, "%s", what);
    if (daemon->no_counters[0])
        problems_add_uncounted(facts, "no-ebpf", "without eBPF, links are judged by",
                               daemon->no_counters);
    uplinks_report(daemon->uplinks, facts);
    asymmetry_report(&daemon->asymmetry, facts);
    identity_report(daemon->identity, facts);
    interfaces_report(daemon->interfaces, facts);
    forwarding_report_filters(daemon->forwarding, facts);
}

/* Reads and checks everything, then takes the step that can fail. */
static int prepare_reload(struct daemon *daemon, struct config *fresh, char why[WHY_SIZE])
{
    int result = config_load(fresh, daemon->flags, why);

    if (result < 0)
        return result;

    const char *fixed = config_fixed_change(daemon->config, fresh);
    if (fixed)
        return EXPLAIN(why, -EINVAL,
                       "%s cannot change while clogbd runs; restart it, or change it back", fixed);

    const struct control_settings settings = control_settings_of(fresh);
    return control_configure(daemon->control, &settings, why);
}

/* `fresh` becomes the old configuration. */
static void apply_reload(struct daemon *daemon, struct config *fresh)
{
    struct config old = *daemon->config;

    *daemon->config = *fresh;
    *fresh = old;
    configure_core(daemon);
    update_prefixes(daemon);
    if (daemon->config->count_drops != old.count_drops)
        routing_recount(daemon->routing, daemon->mesh);
    interfaces_update(daemon->interfaces, daemon->mesh, false);
    uplinks_update(daemon->uplinks);
    check_forwarding(daemon);
    explicit_bzero(&old, sizeof(old));
}

static int on_reload(void *context, char why[WHY_SIZE])
{
    struct daemon *daemon = context;
    struct config fresh;

    if (daemon->stop.kind)
        return EXPLAIN(why, -EBUSY, "clogbd is stopping; start it again");
    notify_reloading();

    int result = prepare_reload(daemon, &fresh, why);
    if (result == 0) {
        apply_reload(daemon, &fresh);
        log_info("configuration reloaded");
    } else {
        log_error("reload failed, and the old configuration stays: %s", why);
    }
    config_free(&fresh);
    notify_ready();
    return result;
}

static int on_drain(void *context, const char *interface, bool drained, char why[WHY_SIZE])
{
    struct daemon *daemon = context;

    if (uplinks_drain(daemon->uplinks, interface, drained))
        return 0;
    return interfaces_drain(daemon->interfaces, daemon->mesh, interface, drained, why);
}

static void on_signal(int number, short what, void *context)
{
    struct daemon *daemon = context;
    char why[WHY_SIZE];

    (void)what;
    if (number == SIGHUP) {
        on_reload(daemon, why);
    } else if (!daemon->stop.kind) {
        daemon->stop.kind = number == SIGUSR2 ? STOP_FOR_RESTART : STOP_FOR_GOOD;
        daemon->stop.begun_us = process_now_us();
        if (config_has_mesh(daemon->config))
            log_info("stopping: asking the other routers to go around this one");
        notify_stopping();
        configure_core(daemon);
    }
}

/* What the kernel reports. */

static void on_packet(void *context, const struct mesh_datagram *datagram)
{
    mesh_receive(((struct daemon *)context)->mesh, datagram, process_now_us());
}

static void on_traffic(void *context, uint32_t link)
{
    mesh_traffic(((struct daemon *)context)->mesh, link, process_now_us());
}

static void on_bell(int fd, short what, void *context)
{
    (void)fd, (void)what;
    counters_hear(((struct daemon *)context)->counters, on_traffic, context);
}

static void on_presence_changed(void *context)
{
    update_prefixes(context);
}

static void on_uplinks_changed(void *context, uint8_t family, uint32_t weight)
{
    routing_gateway(((struct daemon *)context)->routing, family, weight);
    update_prefixes(context);
}

static void on_devices_changed(void *context)
{
    struct daemon *daemon = context;

    update_prefixes(daemon);
    counters_devices_changed(daemon->counters);
    interfaces_update(daemon->interfaces, daemon->mesh, false);
    for (const struct device *each = NULL; (each = devices_next(daemon->devices, each));) {
        if (!each->disturbed)
            continue;
        routing_doubt(daemon->routing, each->index);
        if (interfaces_has(daemon->interfaces, each->index))
            routing_refresh(daemon->routing, each->index);
    }
    routing_recheck(daemon->routing);
    uplinks_update(daemon->uplinks);
}

static void on_device_removed(void *context, uint32_t index)
{
    struct daemon *daemon = context;

    interfaces_remove(daemon->interfaces, daemon->mesh, index);
    routing_doubt(daemon->routing, index);
    uplinks_update(daemon->uplinks);
    forwarding_changed(daemon->forwarding);
}

static void on_sysctl_changed(void *context)
{
    forwarding_changed(((struct daemon *)context)->forwarding);
}

/* The daemon's life. */

static int open_kernel(struct daemon *daemon, char why[WHY_SIZE])
{
    const struct devices_host host = {daemon, on_devices_changed, on_device_removed,
                                      on_sysctl_changed};
    uint16_t port = (uint16_t)daemon->config->port;
    int result = config_has_mesh(daemon->config) ? udp_open(&daemon->udp, port) : 0;

    if (result < 0)
        return EXPLAIN(why, result,
                       "cannot use UDP port %u: %s; free it, or set another port on every router",
                       port, strerror(-result));
    daemon->loop = loop_new(daemon->udp ? udp_fd(daemon->udp) : -1, on_signal, daemon);
    if (!daemon->loop)
        return EXPLAIN(why, -ENOMEM, "cannot start the event loop; allow more memory and files");
    result = devices_open(&daemon->devices, loop_base(daemon->loop), &host);
    if (result < 0)
        return EXPLAIN(why, result, "cannot list the interfaces: %s; allow AF_NETLINK sockets",
                       strerror(-result));
    if (daemon->udp && daemon->config->ebpf &&
        counters_open(&daemon->counters, port, daemon->no_counters) < 0)
        daemon->counters = NULL;
    if (counters_bell_fd(daemon->counters) >= 0)
        daemon->bell = loop_watch(loop_base(daemon->loop), counters_bell_fd(daemon->counters),
                                  on_bell, daemon);
    return 0;
}

static int open_stages(struct daemon *daemon, char why[WHY_SIZE])
{
    const struct config *config = daemon->config;
    struct event_base *base = loop_base(daemon->loop);
    const struct routing_needs routing = {config,           base,   daemon->devices,
                                          daemon->counters, daemon, on_presence_changed};
    const struct control_settings settings = control_settings_of(config);
    const struct control_host control = {daemon, on_facts, on_reload, on_drain};
    const struct mesh_host host = {
        .context = daemon,
        .send = on_send,
        .link_open = on_link_open,
        .link_close = on_link_close,
        .snapshot = daemon->counters ? on_snapshot : NULL,
        .witness = on_witness,
        .received = daemon->counters ? on_received : NULL,
        .listen = daemon->bell ? on_listen : NULL,
        .route = on_route,
        .commit = on_commit,
        .behind = on_behind,
        .keep_floor = on_keep_floor,
        .accept = on_accept,
        .inherited = on_inherited,
        .event = on_event,
    };

    if (routing_open(&daemon->routing, &routing, why) < 0 ||
        control_open(&daemon->control, base, &settings, &control, why) < 0)
        return -EINVAL;

    /* The socket's path is ours by now, and so the floor beside it. */
    bool inherits = routing_in_effect(daemon->routing);
    daemon->floor = floor_open(config->socket, inherits);
    if (!daemon->floor)
        return EXPLAIN(why, -ENOMEM, "out of memory");
    if (identity_open(&daemon->identity,
                      &(struct identity_needs){config, &host, daemon->floor, inherits},
                      &daemon->mesh, why) < 0 ||
        (config_mode(config) == MESH_MEASURING &&
         plugin_open(&daemon->plugin, base, &config->plugin, config->state_dir, why) < 0))
        return -EINVAL;
    if (uplinks_open(&daemon->uplinks,
                     &(struct uplinks_needs){config, base, daemon->devices, daemon->control, daemon,
                                             on_uplinks_changed},
                     why) < 0)
        return -EINVAL;
    daemon->interfaces = interfaces_new(&(struct interfaces_needs){
        config, daemon->devices, daemon->udp, daemon->counters, daemon->routing});
    daemon->forwarding = forwarding_new(
        &(struct forwarding_needs){config, daemon->devices, daemon->interfaces, daemon->routing});
    return daemon->interfaces && daemon->forwarding ? 0 : EXPLAIN(why, -ENOMEM, "out of memory");
}

/* All that can fail comes before the first change to a route or a sysctl. */
static int start(struct daemon *daemon, char why[WHY_SIZE])
{
    daemon->claim = process_claim_namespace(why);
    if (daemon->claim < 0 || open_kernel(daemon, why) < 0 || open_stages(daemon, why) < 0)
        return -EINVAL;
    routing_bequeath(daemon->routing, daemon->mesh);
    configure_core(daemon);
    if (uplinks_start(daemon->uplinks, why) < 0)
        return -EINVAL;
    if (update_prefixes(daemon) < 0)
        return EXPLAIN(why, -ENOMEM, "cannot hold the announced prefixes; announce fewer");
    interfaces_update(daemon->interfaces, daemon->mesh, true);
    check_forwarding(daemon);
    return 0;
}

static void finish(struct daemon *daemon)
{
    uplinks_close(daemon->uplinks);
    if (daemon->plugin)
        plugin_close(daemon->plugin);
    if (daemon->control)
        control_close(daemon->control);
    identity_close(daemon->identity, daemon->mesh);
    if (daemon->mesh)
        mesh_free(daemon->mesh);
    floor_close(daemon->floor);
    radios_close(&daemon->radios);
    forwarding_free(daemon->forwarding);
    interfaces_free(daemon->interfaces);
    routing_close(daemon->routing);
    loop_free_event(daemon->bell);
    counters_close(daemon->counters);
    devices_close(daemon->devices);
    loop_free(daemon->loop);
    udp_close(daemon->udp);
    if (daemon->claim >= 0)
        close(daemon->claim);
}

/* To the network this is a restart, so the kernel's routes stay until the new core has settled. */
static void replace_core(struct daemon *daemon, struct mesh *fresh, uint64_t now_us)
{
    for (uint32_t link = 0; link < MESH_MAX_NEIGHBOURS; link++)
        counters_link_close(daemon->counters, link);
    if (daemon->plugin)
        plugin_update(daemon->plugin, fresh, now_us);
    mesh_free(daemon->mesh);
    daemon->mesh = fresh;
    routing_disown(daemon->routing);
    routing_bequeath(daemon->routing, fresh);
    configure_core(daemon);
    update_prefixes(daemon);
    interfaces_update(daemon->interfaces, daemon->mesh, true);
}

static void do_chores(struct daemon *daemon, uint64_t now_us)
{
    struct control_facts facts;

    if (now_us >= forwarding_due_us(daemon->forwarding))
        check_forwarding(daemon);
    if (now_us < daemon->tick_us)
        return;
    daemon->tick_us = now_us + TICK_US;

    struct mesh *fresh = identity_renew(daemon->identity, daemon->mesh, now_us);
    if (fresh)
        replace_core(daemon, fresh, now_us);
    identity_tick(daemon->identity, daemon->mesh, now_us);
    if (daemon->beside_released != (mesh_released_router(daemon->mesh) != NULL)) {
        daemon->beside_released = !daemon->beside_released;
        configure_core(daemon);
    }
    interfaces_review(daemon->interfaces, daemon->mesh, now_us);
    interfaces_tick(daemon->interfaces, now_us);
    if (now_us >= daemon->priming_us && config_mode(daemon->config) == MESH_ROUTING)
        daemon->priming_us = priming_run(daemon->devices, daemon->mesh, now_us);
    radios_tick(&daemon->radios, daemon->devices, daemon->mesh);
    asymmetry_tick(&daemon->asymmetry, daemon->mesh, counters_refused(daemon->counters), now_us);
    routing_tick(daemon->routing, daemon->mesh, now_us);
    on_facts(daemon, &facts);
    problems_log(&daemon->logged, &facts);
    notify_alive();
}

static bool has_stopped(struct daemon *daemon, uint64_t now_us)
{
    const struct stop_facts facts = {
        .config = daemon->config,
        .mesh = daemon->mesh,
        .routes = routing_installed(daemon->routing),
        .all_counted = interfaces_all_counted(daemon->interfaces),
        .started_us = daemon->started_us,
        .traffic_us = counters_traffic_us(daemon->counters),
    };
    enum stop_verdict verdict = stop_continue(&daemon->stop, &facts, now_us);

    if (verdict == STOP_REMOVE_AND_EXIT) {
        routing_remove_all(daemon->routing);
        floor_forget(daemon->floor);
        forwarding_restore(daemon->forwarding);
    }
    if (verdict != STOP_WAIT && daemon->stop.kind == STOP_FOR_GOOD &&
        daemon->config->on_stop != CONFIG_STOP_KEEP)
        uplinks_remove(daemon->uplinks);
    return verdict != STOP_WAIT;
}

static void run(struct daemon *daemon)
{
    for (;;) {
        do_chores(daemon, process_now_us());

        uint64_t uplinks_us = uplinks_run(daemon->uplinks);
        /* Last before the core runs, so that it never takes our own delay for silence. */
        if (daemon->udp && udp_receive(daemon->udp, on_packet, daemon))
            mesh_overflowed(daemon->mesh);

        uint64_t now_us = process_now_us();
        uint64_t wake_us = min_u64(mesh_run(daemon->mesh, now_us), uplinks_us);
        routing_commit(daemon->routing);
        if (daemon->plugin)
            plugin_update(daemon->plugin, daemon->mesh, now_us);
        if (daemon->stop.kind && has_stopped(daemon, now_us))
            return;
        wake_us = min_u64(wake_us, daemon->tick_us + TICK_SLACK_US);
        wake_us = min_u64(wake_us, forwarding_due_us(daemon->forwarding));
        if (daemon->stop.kind)
            wake_us = min_u64(wake_us, now_us + STOPPING_POLL_US);
        loop_sleep(daemon->loop, routing_behind(daemon->routing) ? 0 : wake_us);
    }
}

static void announce_start(const struct daemon *daemon)
{
    static const char *const modes[] = {
        [MESH_ROUTING] = "routing",
        [MESH_OBSERVING] = "observing: no route will change",
        [MESH_MEASURING] = "measuring for the OSPF daemon",
    };

    if (!daemon->config->ebpf)
        log_info("eBPF is switched off: links are judged by probes alone");
    if (counters_shortfall(daemon->counters))
        log_warning("%s", counters_shortfall(daemon->counters));
    log_info("clogbd %s started as %s (%08x), %s", CLOGB_VERSION, daemon->config->name,
             identity_router_id(daemon->identity), modes[config_mode(daemon->config)]);
    if (!daemon->config->auth && config_has_mesh(daemon->config))
        log_warning("authentication is off: any host on the links can change routes");
    notify_ready();
}

int daemon_run(const struct flags *flags, struct config *config, char why[WHY_SIZE])
{
    struct daemon daemon = {.flags = flags, .config = config, .started_us = process_now_us()};

    process_prepare();

    int result = start(&daemon, why);
    if (result == 0) {
        announce_start(&daemon);
        run(&daemon);
    }
    finish(&daemon);
    return result;
}
