#include "clogbd/daemon.h"

#include "clogbd/notify.h"
#include "linux/log.h"

#include <errno.h>
#include <event2/event.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    TICK_US = SECOND / 2, /* for chores, which ride on a wake-up for packets if they can */
    TICK_SLACK_US = SECOND / 2,
    STOPPING_POLL_US = 20000,
};

static void on_packet(void *context, const struct mesh_datagram *datagram)
{
    struct daemon *daemon = context;

    mesh_receive(daemon->mesh, datagram, process_now_us());
}

/* The loop does the work, whatever woke it. */
static void on_wake(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what, (void)context;
}

static void on_signal(evutil_socket_t number, short what, void *context)
{
    char why[WHY_SIZE];

    (void)what;
    if (number == SIGHUP)
        reload(context, why);
    else
        stop_begin(context, number == SIGUSR2 ? STOP_FOR_RESTART : STOP_FOR_GOOD);
}

static void on_devices_changed(void *context)
{
    struct daemon *daemon = context;

    routing_update(daemon);
    interfaces_update(daemon, false);
    for (const struct device *each = NULL; (each = devices_next(daemon->devices, each));)
        if (daemon->routes && each->disturbed && interfaces_find(daemon, each->index))
            routes_refresh(daemon->routes, each->index);
    if (daemon->routes)
        routes_retry(daemon->routes);
    route_monitor_recheck(daemon->monitor);
}

static void on_device_removed(void *context, uint32_t index)
{
    interfaces_remove(context, index);
}

static void on_sysctl_changed(void *context)
{
    forwarding_changed(context);
}

static void on_facts(void *context, struct control_facts *facts)
{
    struct daemon *daemon = context;

    *facts = (struct control_facts){
        .mesh = daemon->mesh,
        .uptime_s = (process_now_us() - daemon->started_us) / SECOND,
        .ebpf = daemon->counters != NULL,
        .authenticated = daemon->config.auth,
        .plugin = daemon->plugin ? daemon->config.plugin.engine : NULL,
        .netlink_overflows =
            devices_overflows(daemon->devices) + route_monitor_overflows(daemon->monitor),
    };
    if (daemon->routes) {
        const struct routes_status *status = routes_status(daemon->routes);
        facts->kernel_routes = status->installed;
        facts->routes_repaired = status->repaired;
        facts->netlink_errors = status->errors;
    }
    problems_list(daemon, facts);
}

static int on_reload(void *context, char why[WHY_SIZE])
{
    return reload(context, why);
}

static int on_drain(void *context, const char *interface, bool drained, char why[WHY_SIZE])
{
    return interfaces_drain(context, interface, drained, why);
}

static int open_events(struct daemon *daemon)
{
    static const int signals[DAEMON_SIGNALS] = {SIGHUP, SIGINT, SIGTERM, SIGUSR2};
    struct event_config *options = event_config_new();

    if (!options)
        return -ENOMEM;
    event_config_set_flag(options, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NOLOCK);
    daemon->base = event_base_new_with_config(options);
    event_config_free(options);
    if (!daemon->base)
        return -ENOMEM;
    for (size_t i = 0; i < DAEMON_SIGNALS; i++) {
        daemon->signals[i] = evsignal_new(daemon->base, signals[i], on_signal, daemon);
        if (!daemon->signals[i] || event_add(daemon->signals[i], NULL) < 0)
            return -ENOMEM;
    }
    daemon->timer = evtimer_new(daemon->base, on_wake, NULL);
    daemon->packets =
        event_new(daemon->base, udp_fd(daemon->udp), EV_READ | EV_PERSIST, on_wake, NULL);
    return daemon->timer && daemon->packets && event_add(daemon->packets, NULL) == 0 ? 0 : -ENOMEM;
}

static int open_network(struct daemon *daemon, char why[WHY_SIZE])
{
    const struct devices_host host = {daemon, on_devices_changed, on_device_removed,
                                      on_sysctl_changed};
    int result = udp_open(&daemon->udp, (uint16_t)daemon->config.port);

    if (result < 0)
        return EXPLAIN(why, result,
                       "cannot use UDP port %u: %s; free it, or set another port on every router",
                       daemon->config.port, strerror(-result));
    if (open_events(daemon) < 0)
        return EXPLAIN(why, -ENOMEM, "cannot start the event loop; allow more memory and files");
    result = devices_open(&daemon->devices, daemon->base, &host);
    if (result < 0)
        return EXPLAIN(why, result, "cannot list the interfaces: %s; allow AF_NETLINK sockets",
                       strerror(-result));
    return 0;
}

static void open_counters(struct daemon *daemon)
{
    char why[WHY_SIZE];

    if (!daemon->config.ebpf) {
        log_info("eBPF is switched off: links are judged by probes alone");
    } else if (counters_open(&daemon->counters, (uint16_t)daemon->config.port, why) < 0) {
        daemon->counters = NULL;
        snprintf(daemon->no_counters, sizeof(daemon->no_counters), "%s", why);
    } else if (counters_shortfall(daemon->counters)) {
        log_warning("%s", counters_shortfall(daemon->counters));
    }
}

/* All that can fail comes before the first change to a route or a sysctl. */
static int start(struct daemon *daemon, char why[WHY_SIZE])
{
    const struct control_settings settings = control_settings_of(&daemon->config);
    const struct control_host host = {daemon, on_facts, on_reload, on_drain};

    daemon->claim = process_claim_namespace(why);
    if (daemon->claim < 0 || open_network(daemon, why) < 0 || routing_open(daemon, why) < 0 ||
        control_open(&daemon->control, daemon->base, &settings, &host, why) < 0)
        return -EINVAL;
    open_counters(daemon);
    if (core_open(daemon, why) < 0)
        return -EINVAL;
    if (daemon->mode == MESH_MEASURING &&
        plugin_open(&daemon->plugin, daemon->base, &daemon->config.plugin, daemon->config.state_dir,
                    why) < 0)
        return -EINVAL;
    if ((daemon->routes && rp_filter_open(&daemon->rp_filter, daemon->config.state_dir) < 0) ||
        routing_update(daemon) < 0)
        return EXPLAIN(why, -ENOMEM, "cannot hold the announced prefixes; announce fewer");
    interfaces_update(daemon, true);
    forwarding_check(daemon);
    return 0;
}

static void finish(struct daemon *daemon)
{
    if (daemon->plugin)
        plugin_close(daemon->plugin);
    if (daemon->control)
        control_close(daemon->control);
    core_close(daemon);
    interfaces_close(daemon);
    counters_close(daemon->counters);
    rp_filter_close(daemon->rp_filter);
    routing_close(daemon);
    devices_close(daemon->devices);
    for (size_t i = 0; i < DAEMON_SIGNALS && daemon->signals[i]; i++)
        event_free(daemon->signals[i]);
    if (daemon->timer)
        event_free(daemon->timer);
    if (daemon->packets)
        event_free(daemon->packets);
    if (daemon->base)
        event_base_free(daemon->base);
    udp_close(daemon->udp);
    if (daemon->claim >= 0)
        close(daemon->claim);
    config_free(&daemon->config);
}

static void do_chores(struct daemon *daemon, uint64_t now_us)
{
    if (daemon->sysctls_due_us && now_us >= daemon->sysctls_due_us)
        forwarding_check(daemon);
    if (now_us < daemon->tick_us)
        return;
    daemon->tick_us = now_us + TICK_US;
    core_tick(daemon, now_us);
    interfaces_tick(daemon, now_us);
    routing_tick(daemon, now_us);
    problems_log(daemon);
    notify_alive();
}

static uint64_t earlier(uint64_t a_us, uint64_t b_us)
{
    return a_us < b_us ? a_us : b_us;
}

static void sleep_until(struct daemon *daemon, uint64_t wake_us)
{
    uint64_t now_us = process_now_us();

    wake_us = earlier(wake_us, daemon->tick_us + TICK_SLACK_US);
    if (daemon->sysctls_due_us)
        wake_us = earlier(wake_us, daemon->sysctls_due_us);
    if (daemon->stop)
        wake_us = earlier(wake_us, now_us + STOPPING_POLL_US);

    uint64_t wait_us = wake_us - earlier(wake_us, now_us);
    struct timeval wait = {(time_t)(wait_us / SECOND), (suseconds_t)(wait_us % SECOND)};
    evtimer_add(daemon->timer, &wait);
    event_base_loop(daemon->base, EVLOOP_ONCE);
}

static void loop(struct daemon *daemon)
{
    for (;;) {
        do_chores(daemon, process_now_us());
        /* Last before the core runs, so that it never takes our own delay for silence. */
        if (udp_receive(daemon->udp, on_packet, daemon))
            mesh_overflowed(daemon->mesh);

        uint64_t now_us = process_now_us();
        uint64_t wake_us = mesh_run(daemon->mesh, now_us);
        routing_commit(daemon);
        if (daemon->plugin)
            plugin_update(daemon->plugin, daemon->mesh, now_us);
        if (daemon->stop && stop_continue(daemon, now_us))
            return;
        sleep_until(daemon, routing_behind(daemon) ? 0 : wake_us);
    }
}

static void warn_if_exposed(const struct config *config)
{
    struct stat status;

    if (config->auth && stat(config->key_file, &status) == 0 && S_ISREG(status.st_mode) &&
        status.st_mode & S_IROTH)
        log_warning("every user can read the key file; run `chmod o-r %s`", config->key_file);
}

static void announce_start(const struct daemon *daemon)
{
    static const char *const modes[] = {
        [MESH_ROUTING] = "routing",
        [MESH_OBSERVING] = "observing: no route will change",
        [MESH_MEASURING] = "measuring for the OSPF daemon",
    };

    log_info("clogbd %s started as %s (%08x), %s", CLOGB_VERSION, daemon->config.name,
             daemon->router_id, modes[daemon->mode]);
    if (!daemon->config.auth)
        log_warning("authentication is off: any host on the links can change routes");
    warn_if_exposed(&daemon->config);
    notify_ready();
}

int daemon_run(const struct flags *flags, struct config *config, char why[WHY_SIZE])
{
    struct daemon daemon = {
        .flags = flags,
        .config = *config,
        .mode = config_mode(config),
        .started_us = process_now_us(),
    };

    explicit_bzero(config, sizeof(*config));
    TAILQ_INIT(&daemon.interfaces);
    process_prepare();

    int result = start(&daemon, why);
    if (result == 0) {
        announce_start(&daemon);
        loop(&daemon);
    }
    finish(&daemon);
    return result;
}
