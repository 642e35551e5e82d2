/* A reload reads and checks everything, then takes the steps that can fail and be undone, and
 * only then lets the new configuration take the old one's place. */
#include "clogbd/daemon.h"

#include "clogbd/notify.h"
#include "config/config_keys.h"
#include "linux/log.h"

#include <errno.h>
#include <string.h>

static int watch(struct daemon *daemon, const struct config *config)
{
    return route_monitor_watch(daemon->monitor, config->announce_if_present.items,
                               config->announce_if_present.count);
}

static int prepare(struct daemon *daemon, struct config *fresh, char why[WHY_SIZE])
{
    int result = config_load(fresh, daemon->flags, why);

    if (result < 0)
        return result;

    const char *fixed = config_fixed_change(&daemon->config, fresh);
    if (fixed)
        return EXPLAIN(why, -EINVAL,
                       "%s cannot change while clogbd runs; restart it, or change it back", fixed);

    const struct control_settings settings = control_settings_of(fresh);
    result = control_configure(daemon->control, &settings, why);
    if (result == 0 && watch(daemon, fresh) < 0) {
        const struct control_settings old = control_settings_of(&daemon->config);
        control_configure(daemon->control, &old, why);
        return EXPLAIN(why, -ENOMEM, "out of memory");
    }
    return result;
}

static void apply(struct daemon *daemon, struct config *fresh)
{
    struct config old = daemon->config;

    daemon->config = *fresh;
    *fresh = old;
    core_configure(daemon);
    routing_update(daemon);
    if (daemon->config.count_drops != old.count_drops)
        routing_recount(daemon);
    interfaces_update(daemon, false);
    forwarding_check(daemon);
    explicit_bzero(&old, sizeof(old));
}

int reload(struct daemon *daemon, char why[WHY_SIZE])
{
    struct config fresh;

    if (daemon->stop)
        return EXPLAIN(why, -EBUSY, "clogbd is stopping; start it again");
    notify_reloading();

    int result = prepare(daemon, &fresh, why);
    if (result == 0) {
        apply(daemon, &fresh);
        log_info("configuration reloaded");
    } else {
        log_error("reload failed, and the old configuration stays: %s", why);
    }
    config_free(&fresh);
    notify_ready();
    return result;
}
