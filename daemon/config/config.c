#include "config/config.h"

#include "config/config_keys.h"
#include "config/text.h"

#include <ctype.h>
#include <errno.h>
#include <fnmatch.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void config_init(struct config *config)
{
    *config = (struct config){
        .state_dir = CONFIG_DEFAULT_STATE_DIR,
        .auth = true,
        .port = CLOGB_DEFAULT_PORT,
        .control_kbit = MESH_DEFAULT_CONTROL_KBIT,
        .ebpf = true,
        .count_drops = true,
        .table = RT_TABLE_MAIN,
        .metric = CONFIG_DEFAULT_METRIC,
        .protocol = CONFIG_DEFAULT_PROTOCOL,
        .socket = CONTROL_DEFAULT_SOCKET,
    };
    gethostname(config->name, sizeof(config->name) - 1);
}

void config_free(struct config *config)
{
    prefix_set_free(&config->announce);
    prefix_set_free(&config->announce_if_present);
    prefix_set_free(&config->accept);
    prefix_set_free(&config->reject);
    free(config->rules);
    explicit_bzero(config, sizeof(*config));
}

static bool could_match(const char *pattern)
{
    size_t limit = strpbrk(pattern, "*?[") ? CONFIG_WORD_SIZE : MESH_INTERFACE_NAME_SIZE;

    for (const char *each = pattern; *each; each++)
        if (!isgraph((unsigned char)*each) || strchr("/,\"'", *each))
            return false;
    return *pattern && strlen(pattern) < limit;
}

int config_add_rule(struct config *config, const char *pattern, char why[WHY_SIZE])
{
    if (!could_match(pattern))
        return EXPLAIN(why, -EINVAL,
                       "\"%s\" cannot be an interface; expected one name of up to %d characters, "
                       "or a pattern such as wg*",
                       pattern, MESH_INTERFACE_NAME_SIZE - 1);
    if (strcmp(pattern, "lo") == 0)
        return EXPLAIN(why, -EINVAL,
                       "lo has no neighbours; leave it out, and announce its addresses");
    if (config->rule_count == CONFIG_MAX_RULES)
        return EXPLAIN(why, -E2BIG, "more than %d interfaces; use patterns", CONFIG_MAX_RULES);

    struct config_rule *grown = reallocarray(config->rules, config->rule_count + 1, sizeof(*grown));
    if (!grown)
        return EXPLAIN(why, -ENOMEM, "out of memory");
    config->rules = grown;

    struct config_rule *rule = &grown[config->rule_count++];
    *rule =
        (struct config_rule){.cost = CONFIG_UNSET, .backup = CONFIG_UNSET, .kind = CONFIG_UNSET};
    snprintf(rule->pattern, sizeof(rule->pattern), "%s", pattern);
    return 0;
}

static int read_file(struct config *config, const struct flags *flags, char why[WHY_SIZE])
{
    const char *path = flags->config;
    char *text;

    if (!path && !flags->interface_count &&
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
        result = config_add_rule(config, flags->interfaces[i], why);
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
    char cause[PLUGIN_WHY_SIZE];

    prefix_set_sort(&config->announce);
    prefix_set_sort(&config->announce_if_present);
    prefix_set_sort(&config->accept);
    prefix_set_sort(&config->reject);
    if (check_apart(config, &config->accept, &config->reject, "accept and reject", why) < 0 ||
        check_apart(config, &config->announce, &config->announce_if_present,
                    "announce and announce-if-present", why) < 0)
        return -EINVAL;
    if (config->announce.count + config->announce_if_present.count > MESH_MAX_PREFIXES)
        return EXPLAIN(why, -E2BIG, "more than %d prefixes are announced; aggregate them",
                       MESH_MAX_PREFIXES);
    if (plugin_settings_check(&config->plugin, cause) < 0)
        return EXPLAIN(why, -EINVAL, "%s: %s", config->path, cause);
    if (!config->auth && config->key_file[0])
        return EXPLAIN(why, -EINVAL, "%s: key-file and auth = no exclude each other; remove one",
                       config->path);
    if (config->auth && !config->key_file[0])
        return EXPLAIN(why, -EINVAL,
                       "no key is given; make one with `clogbctl genkey > FILE`, copy it to every "
                       "router and name it with --key-file or key-file, or trust every host on "
                       "the links with --no-auth");
    if (!config->rule_count)
        return EXPLAIN(why, -EINVAL,
                       "no interface is given; name one on the command line, or add a section "
                       "such as [interface eth0] to %s",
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
    if (result == 0 && config->auth)
        result = keys_load(&config->keys, config->key_file, why);
    if (result < 0)
        keys_redact(why);
    return result;
}

enum mesh_mode config_mode(const struct config *config)
{
    if (config->observe)
        return MESH_OBSERVING;
    return config->plugin.engine[0] ? MESH_MEASURING : MESH_ROUTING;
}

bool config_accepts(const struct config *config, const struct ip_prefix *prefix)
{
    int accepted = prefix_set_match(&config->accept, prefix);
    int rejected = prefix_set_match(&config->reject, prefix);

    if (prefix_is_martian(prefix))
        return false;
    return accepted == rejected ? config->accept.count == 0 : accepted > rejected;
}

bool config_rule_matches(const struct config_rule *rule, const char *interface)
{
    return fnmatch(rule->pattern, interface, 0) == 0;
}

bool config_apply_rules(const struct config *config, struct mesh_interface *interface)
{
    bool matched = false;

    for (size_t i = 0; i < config->rule_count; i++) {
        const struct config_rule *rule = &config->rules[i];
        if (!config_rule_matches(rule, interface->name))
            continue;
        matched = true;
        if (rule->cost != CONFIG_UNSET)
            interface->cost = rule->cost;
        if (rule->backup != CONFIG_UNSET)
            interface->backup = rule->backup;
        if (rule->kind != CONFIG_UNSET)
            interface->kind = (enum mesh_link_kind)rule->kind;
        if (rule->neighbours.count) {
            memcpy(interface->neighbours, rule->neighbours.addresses,
                   sizeof(interface->neighbours));
            interface->neighbour_count = rule->neighbours.count;
        }
    }
    return matched;
}
