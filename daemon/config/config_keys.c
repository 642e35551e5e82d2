#include "config/config_keys.h"

#include "config/config_values.h"
#include "config/text.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <string.h>

#define IN(type, name) offsetof(type, name), sizeof(((type *)NULL)->name)
#define FIELD(name) IN(struct config, name)
#define RULE(name) IN(struct config_rule, name)
#define UPLINK(name) IN(struct config_uplink, name)
#define CHOICE(name) IN(struct config_uplink_rule, name)

enum {
    MAX_CONTROL_KBIT = 1000000,
    MAIN_RULE_PRIORITY = 32766,
    MIN_FLOWS = 256,
    MAX_FLOWS = 1 << 20,
    MAX_STICKY_S = 7 * 24 * 3600,
    SOCKET_PATH_SIZE = 108, /* of struct sockaddr_un */
};

/* In the order of their enums. */
static const char *const rp_filters[] = {"loosen", "keep", NULL};
static const char *const hashes[] = {"ports", "keep", NULL};
static const char *const own_defaults[] = {"local", "all", NULL};
static const char *const on_stops[] = {"auto", "keep", "remove", NULL};
static const char *const protocols[] = {"any", "tcp", "udp", NULL};
static const char *const kinds[] = {"wired", "radio", "tunnel", NULL};

const struct config_key config_keys[] = {
    {"router", "name", &value_name, FIELD(name), .max = MESH_NAME_SIZE},
    {"router", "router-id", &value_id, FIELD(router_id), .fixed = true},
    {"router", "auth", &value_switch, FIELD(auth), .fixed = false},
    {"router", "key-file", &value_path, FIELD(key_file), .max = CONFIG_PATH_SIZE},
    {"router", "announce", &value_announced, FIELD(announce), .fixed = false},
    {"router", "announce-if-present", &value_announced, FIELD(announce_if_present), .fixed = false},
    {"router", "redistribute", &value_announced, FIELD(redistribute), .fixed = false},
    {"router", "redistribute-protocol", &value_protocols, FIELD(redistribute_protocols), 0,
     .max = UINT8_MAX},
    {"router", "port", &value_number, FIELD(port), 1, UINT16_MAX, .fixed = true},
    {"router", "control-limit", &value_number, FIELD(control_kbit), MESH_MIN_CONTROL_KBIT,
     .max = MAX_CONTROL_KBIT},
    {"router", "late-limit", &value_number, FIELD(late_ms), MESH_MIN_LATE_MS,
     .max = MESH_MAX_LATE_MS},
    {"router", "state-dir", &value_path, FIELD(state_dir), .max = CONFIG_PATH_SIZE, .fixed = true},
    {"router", "observe", &value_switch, FIELD(observe), .fixed = true},
    {"router", "multipath", &value_switch, FIELD(multipath), .fixed = false},
    {"router", "symmetric", &value_switch, FIELD(symmetric), .fixed = false},
    {"router", "ebpf", &value_switch, FIELD(ebpf), .fixed = true},
    {"router", "count-drops", &value_switch, FIELD(count_drops), .fixed = false},
    {"kernel", "table", &value_table, FIELD(table), 1, INT32_MAX, .fixed = true},
    /* IPv6 would turn a metric of 0 into 1024. */
    {"kernel", "metric", &value_number, FIELD(metric), 1, INT32_MAX, .fixed = true},
    /* With a lower number we would take the kernel's or the operator's routes for our own. */
    {"kernel", "protocol", &value_number, FIELD(protocol), RTPROT_STATIC + 1, UINT8_MAX,
     .fixed = true},
    {"kernel", "source", &value_sources, FIELD(sources), .fixed = false},
    {"kernel", "rp-filter", &value_choice, FIELD(rp_filter), .words = rp_filters},
    {"kernel", "multipath-hash", &value_choice, FIELD(multipath_hash), .words = hashes},
    {"kernel", "own-default", &value_choice, FIELD(own_default), .words = own_defaults},
    {"kernel", "on-stop", &value_choice, FIELD(on_stop), .words = on_stops},
    {"filter", "accept", &value_prefixes, FIELD(accept), .fixed = false},
    {"filter", "reject", &value_prefixes, FIELD(reject), .fixed = false},
    {"control", "socket", &value_path, FIELD(socket), .max = SOCKET_PATH_SIZE, .fixed = true},
    {"control", "group", &value_name, FIELD(group), .max = CONFIG_WORD_SIZE},
    {"control", "metrics", &value_endpoint, FIELD(metrics), .fixed = false},
    {"control", "on-route-change", &value_path, FIELD(hook), .max = CONFIG_PATH_SIZE},
    {"interface", "cost", &value_number, RULE(cost), .max = WEIGHT_MAX_COST},
    {"interface", "backup", &value_switch, RULE(backup), .fixed = false},
    {"interface", "kind", &value_choice, RULE(kind), .words = kinds},
    {"interface", "neighbour", &value_neighbours, RULE(neighbours), .fixed = false},
    {"uplink", "probe", &value_probes, UPLINK(probes), .fixed = false},
    {"uplink", "cost", &value_number, UPLINK(cost), .max = WEIGHT_MAX_COST},
    {"uplink", "backup", &value_switch, UPLINK(backup), .fixed = false},
    {"uplink", "source", &value_prefixes, UPLINK(sources), .fixed = false},
    {"rule", "from", &value_prefixes, CHOICE(match.from), .fixed = false},
    {"rule", "to", &value_prefixes, CHOICE(match.to), .fixed = false},
    {"rule", "protocol", &value_choice, CHOICE(match.protocol), .words = protocols},
    {"rule", "port", &value_ports, CHOICE(match.ports), .fixed = false},
    {"rule", "use", &value_order, CHOICE(use), .fixed = false},
    {"rule", "strict", &value_switch, CHOICE(strict), .fixed = false},
    {"rule", "sticky", &value_switch, CHOICE(sticky), .fixed = false},
    {"rule", "sticky-timeout", &value_number, CHOICE(sticky_s), 1, .max = MAX_STICKY_S},
    {"steering", "mark", &value_mask, FIELD(uplink.mark_mask), .fixed = true},
    {"steering", "table", &value_number, FIELD(uplink.first_table), 1, INT32_MAX, .fixed = true},
    {"steering", "priority", &value_number, FIELD(uplink.priority), 2, MAIN_RULE_PRIORITY - 1,
     .fixed = true},
    {"steering", "flows", &value_number, FIELD(uplink.flows), MIN_FLOWS, MAX_FLOWS, .fixed = true},
    {"steering", "translate-ipv6", &value_switch, FIELD(uplink.translate_ipv6), .fixed = false},
    {0},
};

static bool in_section(const struct config_key *key, const char *section)
{
    return strcmp(key->section, section) == 0;
}

const struct config_key *config_key_find(const char *section, const char *name, char why[WHY_SIZE])
{
    const struct config_key *elsewhere = NULL;
    const char *separator = "";

    if (strcmp(name, "neighbor") == 0)
        name = "neighbour";
    why_format(why, "unknown key \"%s\" in [%s]; expected one of ", name, section);
    for (const struct config_key *key = config_keys; key->name; key++) {
        if (strcmp(key->name, name) == 0 && in_section(key, section))
            return key;
        if (strcmp(key->name, name) == 0 && !elsewhere)
            elsewhere = key;
        if (in_section(key, section)) {
            why_append(why, "%s%s", separator, key->name);
            separator = ", ";
        }
    }
    if (elsewhere)
        why_format(why, "%s is in the wrong place; move it under [%s]", name, elsewhere->section);
    return NULL;
}

static int set_one(const struct config_key *key, void *field, const char *value, char why[WHY_SIZE])
{
    char expected[WHY_SIZE];

    if (key->type->parse(key, field, value, expected) == 0)
        return 0;
    return EXPLAIN(why, -EINVAL, "%s \"%.200s\": %s", key->name, value, expected);
}

static int set_each(const struct config_key *key, void *field, char *values, char why[WHY_SIZE])
{
    static const char separators[] = ", \t\"'";
    char *rest;
    char *value = strtok_r(values, separators, &rest);
    int result = set_one(key, field, value ? value : "", why);

    while (result == 0 && value && (value = strtok_r(NULL, separators, &rest)))
        result = set_one(key, field, value, why);
    return result;
}

static char *base_of(const struct config_key *key, struct config *config)
{
    if (in_section(key, "interface"))
        return (char *)&config->rules[config->rule_count - 1];
    if (in_section(key, "uplink"))
        return (char *)&config->uplink.uplinks[config->uplink.count - 1];
    if (in_section(key, "rule"))
        return (char *)&config->uplink.rules[config->uplink.rule_count - 1];
    return (char *)config;
}

int config_key_set(const struct config_key *key, struct config *config, const char *value,
                   const char *directory, char why[WHY_SIZE])
{
    char *base = base_of(key, config);
    char copy[2 * CONFIG_PATH_SIZE];

    if (snprintf(copy, sizeof(copy), "%s", value) >= (int)sizeof(copy))
        return EXPLAIN(why, -EINVAL, "%s: the value is too long; shorten or split it", key->name);
    if (key->type->list)
        return set_each(key, base + key->offset, copy, why);
    value = text_unquote(copy);
    if (!value)
        return EXPLAIN(why, -EINVAL, "%s: a quote is not closed; close it or remove it", key->name);

    char path[sizeof(copy) + CONFIG_PATH_SIZE];
    bool relative = key->type == &value_path && *value && *value != '/';
    snprintf(path, sizeof(path), "%s%s", relative ? directory : "", value);
    return set_one(key, base + key->offset, path, why);
}

static void print_section(const char *section, const void *base, FILE *stream)
{
    for (const struct config_key *key = config_keys; key->name; key++)
        if (in_section(key, section))
            key->type->print(key, (const char *)base + key->offset, stream);
}

static void print_uplinks(const struct config *config, FILE *stream)
{
    for (size_t i = 0; i < config->uplink.count; i++) {
        fprintf(stream, "\n[uplink %s]\n", config->uplink.uplinks[i].name);
        print_section("uplink", &config->uplink.uplinks[i], stream);
    }
    for (size_t i = 0; i < config->uplink.rule_count; i++) {
        fprintf(stream, "\n[rule %s]\n", config->uplink.rules[i].name);
        print_section("rule", &config->uplink.rules[i], stream);
    }
    fputs("\n[steering]\n", stream);
    print_section("steering", config, stream);
}

void config_print(const struct config *config, FILE *stream)
{
    static const char *const sections[] = {"router", "kernel", "filter", "control"};

    for (size_t i = 0; i < sizeof(sections) / sizeof(*sections); i++) {
        fprintf(stream, "%s[%s]\n", i ? "\n" : "", sections[i]);
        print_section(sections[i], config, stream);
    }
    for (size_t i = 0; i < config->rule_count; i++) {
        fprintf(stream, "\n[interface %s]\n", config->rules[i].pattern);
        print_section("interface", &config->rules[i], stream);
    }
    if (config->uplink.count)
        print_uplinks(config, stream);
    if (config->plugin_lines[0])
        fprintf(stream, "\n[plugin]\n%s", config->plugin_lines);
    fprintf(stream, "\n# keys loaded: %zu\n", config->keys.count);
}

const char *config_fixed_change(const struct config *old, const struct config *fresh)
{
    for (const struct config_key *key = config_keys; key->name; key++)
        if (key->fixed && memcmp((const char *)old + key->offset, (const char *)fresh + key->offset,
                                 key->size) != 0)
            return key->name;
    if (!old->uplink.count != !fresh->uplink.count)
        return "whether there are uplinks";
    if (config_has_mesh(old) != config_has_mesh(fresh))
        return "whether there is a mesh";
    return memcmp(&old->plugin, &fresh->plugin, sizeof(old->plugin)) != 0 ? "[plugin]" : NULL;
}
