#include "config/uplink_config.h"

#include "config/config_values.h"
#include "linux/uplink/marks.h"

#include <ctype.h>
#include <errno.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>

#define REFUSE(why, ...) EXPLAIN(why, -EINVAL, __VA_ARGS__)

enum {
    DEFAULT_MARK_MASK = 0x0f000000, /* clear of mwan3's, pbr's and Tailscale's bits */
    DEFAULT_FIRST_TABLE = 6750,
    DEFAULT_PRIORITY = 32765, /* just before the main table, so every other rule comes first */
    DEFAULT_FLOWS = 16384,
    DEFAULT_STICKY_S = 600,
};

void uplink_config_init(struct uplink_config *config)
{
    *config = (struct uplink_config){.mark_mask = DEFAULT_MARK_MASK,
                                     .first_table = DEFAULT_FIRST_TABLE,
                                     .priority = DEFAULT_PRIORITY,
                                     .flows = DEFAULT_FLOWS};
}

void uplink_config_free(struct uplink_config *config)
{
    for (size_t i = 0; i < config->count; i++)
        prefix_set_free(&config->uplinks[i].sources);
    for (size_t i = 0; i < config->rule_count; i++) {
        prefix_set_free(&config->rules[i].match.from);
        prefix_set_free(&config->rules[i].match.to);
    }
    free(config->rules);
}

static bool is_name(const char *text, size_t size, const char *forbidden)
{
    for (const char *each = text; *each; each++)
        if (!isgraph((unsigned char)*each) || strchr(forbidden, *each))
            return false;
    return *text && strlen(text) < size;
}

const struct config_uplink *uplink_config_find(const struct uplink_config *config, const char *name)
{
    for (size_t i = 0; i < config->count; i++)
        if (strcmp(config->uplinks[i].name, name) == 0)
            return &config->uplinks[i];
    return NULL;
}

int uplink_config_add(struct uplink_config *config, const char *name, char why[WHY_SIZE])
{
    if (!is_name(name, UPLINK_NAME_SIZE, "/,\"'*?[") || strcmp(name, "lo") == 0)
        return REFUSE(why,
                      "\"%s\" cannot be an uplink; expected one interface's name, of up to %d "
                      "characters and with no pattern",
                      name, UPLINK_NAME_SIZE - 1);
    if (uplink_config_find(config, name))
        return REFUSE(why, "the uplink %s is given twice; join the two sections", name);
    if (config->count == UPLINK_MAX)
        return REFUSE(why, "more than %d uplinks; remove some", UPLINK_MAX);
    snprintf(config->uplinks[config->count++].name, UPLINK_NAME_SIZE, "%s", name);
    return 0;
}

int uplink_config_add_rule(struct uplink_config *config, const char *name, char why[WHY_SIZE])
{
    if (!is_name(name, CONFIG_RULE_NAME_SIZE, "\"'"))
        return REFUSE(why, "\"%s\" cannot name a rule; expected one word of up to %d characters",
                      name, CONFIG_RULE_NAME_SIZE - 1);
    for (size_t i = 0; i < config->rule_count; i++)
        if (strcmp(config->rules[i].name, name) == 0)
            return REFUSE(why, "the rule %s is given twice; rename one", name);
    if (config->rule_count == CONFIG_MAX_UPLINK_RULES)
        return REFUSE(why, "more than %d rules; give each more prefixes", CONFIG_MAX_UPLINK_RULES);

    struct config_uplink_rule *rules =
        reallocarray(config->rules, config->rule_count + 1, sizeof(*rules));
    if (!rules)
        return EXPLAIN(why, -ENOMEM, "out of memory");
    config->rules = rules;
    rules[config->rule_count] = (struct config_uplink_rule){.sticky_s = DEFAULT_STICKY_S};
    snprintf(rules[config->rule_count++].name, CONFIG_RULE_NAME_SIZE, "%s", name);
    return 0;
}

static bool share_family(const struct prefix_set *a, const struct prefix_set *b)
{
    unsigned families[2] = {0};

    for (size_t i = 0; i < a->count; i++)
        families[0] |= 1U << a->items[i].address.family;
    for (size_t i = 0; i < b->count; i++)
        families[1] |= 1U << b->items[i].address.family;
    return !a->count || !b->count || families[0] & families[1];
}

static int check_rule(const struct uplink_config *config, struct config_uplink_rule *rule,
                      char why[WHY_SIZE])
{
    prefix_set_sort(&rule->match.from);
    prefix_set_sort(&rule->match.to);
    if (!config->count)
        return REFUSE(why, "[rule %s] has no uplinks to choose from; add [uplink NAME] sections",
                      rule->name);
    for (size_t i = 0; i < rule->use.count; i++)
        if (!uplink_config_find(config, rule->use.names[i]))
            return REFUSE(why, "[rule %s] uses %s, which is no uplink; add [uplink %s]", rule->name,
                          rule->use.names[i], rule->use.names[i]);
    if (rule->strict && !rule->use.count)
        return REFUSE(why, "[rule %s] is strict about nothing; add use = UPLINK", rule->name);
    if (!share_family(&rule->match.from, &rule->match.to))
        return REFUSE(why, "[rule %s] matches nothing, since from and to are of different families",
                      rule->name);
    return 0;
}

int uplink_config_check(struct uplink_config *config, uint32_t mesh_table, char why[WHY_SIZE])
{
    const uint32_t taken[] = {RT_TABLE_DEFAULT, RT_TABLE_MAIN, RT_TABLE_LOCAL, mesh_table};

    for (size_t i = 0; config->count && i < sizeof(taken) / sizeof(*taken); i++)
        if (taken[i] - config->first_table < UPLINK_MAX)
            return REFUSE(why,
                          "[steering] takes %d tables from %u on, and %u is in use; set another",
                          UPLINK_MAX, config->first_table, taken[i]);
    for (size_t i = 0; i < config->rule_count; i++)
        if (check_rule(config, &config->rules[i], why) < 0)
            return -EINVAL;
    return 0;
}

/* The kinds of value. */

static int parse_probe(const struct config_key *key, void *field, const char *text,
                       char why[WHY_SIZE])
{
    struct config_probes *probes = field;
    struct ip_address address;

    (void)key;
    if (value_read_address(&address, text, why) < 0)
        return -EINVAL;
    for (size_t i = 0; i < probes->count; i++)
        if (ip_address_equal(&probes->addresses[i], &address))
            return 0;
    if (probes->count == UPLINK_MAX_PROBES)
        return REFUSE(why, "an uplink takes %d at most", UPLINK_MAX_PROBES);
    probes->addresses[probes->count++] = address;
    return 0;
}

static void print_probes(const struct config_key *key, const void *field, FILE *stream)
{
    const struct config_probes *probes = field;

    value_print_addresses(key, probes->addresses, probes->count, stream);
}

static int parse_order(const struct config_key *key, void *field, const char *text,
                       char why[WHY_SIZE])
{
    struct config_order *order = field;

    (void)key;
    if (!is_name(text, UPLINK_NAME_SIZE, "") || order->count == UPLINK_MAX)
        return REFUSE(why, "expected the names of up to %d uplinks, the first choice first",
                      UPLINK_MAX);
    snprintf(order->names[order->count++], UPLINK_NAME_SIZE, "%s", text);
    return 0;
}

static void print_order(const struct config_key *key, const void *field, FILE *stream)
{
    const struct config_order *order = field;

    for (size_t i = 0; i < order->count; i++)
        fprintf(stream, "%s = \"%s\"\n", key->name, order->names[i]);
}

static unsigned long read_port(const char **text)
{
    char *end = NULL;
    unsigned long port = isdigit((unsigned char)**text) ? strtoul(*text, &end, 10) : 0;

    *text = end ? end : *text;
    return port <= UINT16_MAX ? port : 0;
}

static int parse_ports(const struct config_key *key, void *field, const char *text,
                       char why[WHY_SIZE])
{
    struct rule_ports *ports = field;
    unsigned long first = read_port(&text), last = first;

    (void)key;
    if (*text == '-' || *text == ':') {
        text++;
        last = read_port(&text);
    }
    if (*text || !first || last < first)
        return REFUSE(why, "expected a port from 1 to 65535, or a range such as 5060-5070");
    if (ports->count == RULE_MAX_PORTS)
        return REFUSE(why, "a rule takes %d at most; use ranges, or another rule", RULE_MAX_PORTS);
    ports->ranges[ports->count].first = (uint16_t)first;
    ports->ranges[ports->count++].last = (uint16_t)last;
    return 0;
}

static void print_ports(const struct config_key *key, const void *field, FILE *stream)
{
    const struct rule_ports *ports = field;

    for (size_t i = 0; i < ports->count; i++)
        fprintf(stream,
                ports->ranges[i].last > ports->ranges[i].first ? "%s = %d-%d\n" : "%s = %d\n",
                key->name, ports->ranges[i].first, ports->ranges[i].last);
}

static int parse_mask(const struct config_key *key, void *field, const char *text,
                      char why[WHY_SIZE])
{
    char *end;
    unsigned long long mask = strtoull(text, &end, 16);

    (void)key;
    if (*end || strncasecmp(text, "0x", 2) != 0 || !mask || mask > UINT32_MAX ||
        (mask + (mask & -mask)) & mask || __builtin_popcountll(mask) < MARK_BITS)
        return REFUSE(why, "expected %d or more adjacent bits in hex, such as %#010x", MARK_BITS,
                      (unsigned)DEFAULT_MARK_MASK);
    *(uint32_t *)field = (uint32_t)mask;
    return 0;
}

static void print_mask(const struct config_key *key, const void *field, FILE *stream)
{
    fprintf(stream, "%s = %#010x\n", key->name, *(const uint32_t *)field);
}

const struct value_type value_probes = {parse_probe, print_probes, true};
const struct value_type value_order = {parse_order, print_order, true};
const struct value_type value_ports = {parse_ports, print_ports, true};
const struct value_type value_mask = {parse_mask, print_mask, false};
