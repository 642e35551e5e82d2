#include "config/config.h"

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
        .late_ms = MESH_DEFAULT_LATE_MS,
        .multipath = true,
        .ebpf = true,
        .count_drops = true,
        .table = RT_TABLE_MAIN,
        .metric = CONFIG_DEFAULT_METRIC,
        .protocol = CONFIG_DEFAULT_PROTOCOL,
        .socket = CONFIG_DEFAULT_SOCKET,
    };
    uplink_config_init(&config->uplink);
    gethostname(config->name, sizeof(config->name) - 1);
    for (char *each = config->name; *each; each++)
        *each = isprint((unsigned char)*each) ? *each : '?';
}

void config_free(struct config *config)
{
    prefix_set_free(&config->announce);
    prefix_set_free(&config->announce_if_present);
    prefix_set_free(&config->redistribute);
    prefix_set_free(&config->accept);
    prefix_set_free(&config->reject);
    free(config->rules);
    uplink_config_free(&config->uplink);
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

/* The shell makes such names of a pattern that is not in quotes. */
static bool names_a_file(const char *pattern)
{
    static const char *const endings[] = {".conf", ".cfg", ".ini", ".key", ".json", ".txt"};
    const char *ending = strrchr(pattern, '.');

    for (size_t i = 0; ending && i < sizeof(endings) / sizeof(*endings); i++)
        if (strcasecmp(ending, endings[i]) == 0)
            return true;
    return false;
}

int config_add_rule(struct config *config, const char *pattern, char why[WHY_SIZE])
{
    struct ip_prefix prefix;

    if (ip_prefix_parse(&prefix, pattern) != -EINVAL)
        return EXPLAIN(why, -EINVAL,
                       "\"%s\" is an address, not an interface; give it to announce, or to "
                       "neighbour in an [interface] section",
                       pattern);
    if (names_a_file(pattern))
        return EXPLAIN(why, -EINVAL, "\"%s\" " CONFIG_NOT_A_FILE, pattern);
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

bool config_has_mesh(const struct config *config)
{
    return config->rule_count > 0;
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

bool config_apply_rules(const struct config *config, struct mesh_interface *interface)
{
    bool matched = false;

    for (size_t i = 0; i < config->rule_count; i++) {
        const struct config_rule *rule = &config->rules[i];
        if (fnmatch(rule->pattern, interface->name, 0) != 0)
            continue;
        matched = true;
        if (rule->cost != CONFIG_UNSET)
            interface->cost = rule->cost;
        if (rule->backup != CONFIG_UNSET)
            interface->backup = rule->backup;
        if (rule->kind != CONFIG_UNSET)
            interface->kind = (enum medium)rule->kind;
        if (rule->neighbours.count) {
            memcpy(interface->neighbours, rule->neighbours.addresses,
                   sizeof(interface->neighbours));
            interface->neighbour_count = rule->neighbours.count;
        }
    }
    return matched;
}
