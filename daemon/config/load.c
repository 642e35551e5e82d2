/* Puts a configuration together: the file, the flags over it, the checks that need all of it, and
 * the keys. */
#include "config/config_keys.h"
#include "config/text.h"

#include <errno.h>
#include <net/if.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static int read_file(struct config *config, const struct flags *flags, char why[WHY_SIZE])
{
    const char *path = flags->config;
    char *text;

    if (!path && !flags->interface_count && !flags->uplink_count &&
        (access(CONFIG_DEFAULT_PATH, F_OK) == 0 || errno == EACCES))
        path = CONFIG_DEFAULT_PATH;
    if (!path)
        return 0;
    if (snprintf(config->path, sizeof(config->path), "%s", path) >= (int)sizeof(config->path))
        return EXPLAIN(why, -ENAMETOOLONG, "--config: the path is too long; use a shorter one");

    int result = text_load(&text, path, "configuration file", why);
    if (result < 0)
        return result;
    result = config_parse(config, text, why);
    free(text);
    return result;
}

/* A flag has the name and the checks of its key. */
static int set_flag(struct config *config, const char *section, const char *name, const char *value,
                    char why[WHY_SIZE])
{
    char cause[WHY_SIZE];
    const struct config_key *key = config_key_find(section, name, cause);

    if (value && config_key_set(key, config, value, "", cause) < 0)
        return EXPLAIN(why, -EINVAL, "--%s", cause);
    return 0;
}

static int add_interface(struct config *config, const char *name, char why[WHY_SIZE])
{
    struct stat status;

    if (stat(name, &status) == 0 && S_ISREG(status.st_mode) && !if_nametoindex(name))
        return EXPLAIN(why, -EINVAL, "\"%s\" " CONFIG_NOT_A_FILE, name);
    return config_add_rule(config, name, why);
}

static int apply_flags(struct config *config, const struct flags *flags, char why[WHY_SIZE])
{
    int result = 0;

    if (set_flag(config, "control", "socket", flags->socket, why) < 0 ||
        set_flag(config, "router", "state-dir", flags->state_dir, why) < 0 ||
        set_flag(config, "router", "key-file", flags->key_file, why) < 0)
        return -EINVAL;
    if (flags->key_file || flags->no_auth)
        config->auth = !flags->no_auth;
    if (flags->no_auth)
        config->key_file[0] = '\0';
    config->observe |= flags->observe;
    for (size_t i = 0; result == 0 && i < flags->announce_count; i++)
        result = set_flag(config, "router", "announce", flags->announce[i], why);
    for (size_t i = 0; result == 0 && i < flags->interface_count; i++)
        result = add_interface(config, flags->interfaces[i], why);
    for (size_t i = 0; result == 0 && i < flags->uplink_count; i++)
        if (!uplink_config_find(&config->uplink, flags->uplinks[i]))
            result = uplink_config_add(&config->uplink, flags->uplinks[i], why);
    return result;
}

static int check_apart(const struct config *config, const struct prefix_set *a,
                       const struct prefix_set *b, const char *keys, char why[WHY_SIZE])
{
    char text[IP_TEXT_SIZE];

    for (size_t i = 0; i < a->count; i++)
        if (prefix_set_has(b, &a->items[i]))
            return EXPLAIN(why, -EINVAL, "%s: %s is under both %s; remove one", config->path,
                           ip_prefix_format(&a->items[i], text), keys);
    return 0;
}

int config_finish(struct config *config, char why[WHY_SIZE])
{
    char cause[WHY_SIZE];

    prefix_set_sort(&config->announce);
    prefix_set_sort(&config->announce_if_present);
    prefix_set_sort(&config->redistribute);
    prefix_set_sort(&config->accept);
    prefix_set_sort(&config->reject);
    if (check_apart(config, &config->accept, &config->reject, "accept and reject", why) < 0 ||
        check_apart(config, &config->announce, &config->announce_if_present,
                    "announce and announce-if-present", why) < 0)
        return -EINVAL;
    if (config->announce.count + config->announce_if_present.count > MESH_MAX_PREFIXES)
        return EXPLAIN(why, -E2BIG, "more than %d prefixes are announced; aggregate them",
                       MESH_MAX_PREFIXES);
    if (!config->redistribute.count && !route_protocols_empty(&config->redistribute_protocols))
        return EXPLAIN(why, -EINVAL,
                       "%s: redistribute-protocol only narrows redistribute; add that, "
                       "as in redistribute = 10.0.0.0/8",
                       config->path);
    if (plugin_settings_check(&config->plugin, cause) < 0 ||
        uplink_config_check(&config->uplink, config->table, cause) < 0)
        return EXPLAIN(why, -EINVAL, "%s: %s", config->path, cause);
#ifdef SMALL_BUILD
    if (config->plugin.engine[0] || config->metrics.ss_family != AF_UNSPEC)
        return EXPLAIN(why, -ENOTSUP,
                       "%s: this clogbd was built with SMALL=1, which leaves out the %s; remove "
                       "that key, or use a full build",
                       config->path,
                       config->plugin.engine[0] ? "plugin's engine" : "metrics server");
#endif
    if (!config->auth && config->key_file[0])
        return EXPLAIN(why, -EINVAL, "%s: key-file and auth = no exclude each other; remove one",
                       config->path);
    if (config->uplink.count && !config_has_mesh(config))
        return 0;
    if (config->auth && !config->key_file[0])
        return EXPLAIN(why, -EINVAL,
                       "no key is given; make one with `clogbctl genkey > FILE`, copy it to every "
                       "router and name it with --key-file or key-file, or trust every host on "
                       "the links with --no-auth");
    if (!config->rule_count)
        return EXPLAIN(why, -EINVAL,
                       "no interface is given; name one on the command line, or add a section "
                       "such as [interface eth0] or [uplink eth0] to %s",
                       config->path[0] ? config->path : CONFIG_DEFAULT_PATH);
    return 0;
}

int config_load(struct config *config, const struct flags *flags, char why[WHY_SIZE])
{
    config_init(config);

    int result = read_file(config, flags, why);
    if (result == 0)
        result = apply_flags(config, flags, why);
    if (result == 0)
        result = config_finish(config, why);
    if (result == 0 && config->auth && config_has_mesh(config))
        result = keys_load(&config->keys, config->key_file, why);
    if (result < 0)
        keys_redact(why);
    return result;
}
