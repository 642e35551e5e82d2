#include "config/config_values.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <event2/util.h>
#include <linux/rtnetlink.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS "0123456789"
#define REFUSE(why, ...) EXPLAIN(why, -EINVAL, __VA_ARGS__)

static void print_line(const struct config_key *key, const char *value, FILE *stream)
{
    const char *quote = strpbrk(value, " #;") ? "\"" : "";

    if (*value)
        fprintf(stream, "%s = %s%s%s\n", key->name, quote, value, quote);
}

static bool made_of(const char *text, const char *alphabet)
{
    return *text && !text[strspn(text, alphabet)];
}

static int parse_number(const struct config_key *key, void *field, const char *text,
                        char why[WHY_SIZE])
{
    unsigned long long number = strtoull(text, NULL, 10);

    if (!made_of(text, DIGITS) || number < key->min || number > key->max)
        return REFUSE(why, "expected a whole number from %u to %u", key->min, key->max);
    *(uint32_t *)field = (uint32_t)number;
    return 0;
}

static void print_number(const struct config_key *key, const void *field, FILE *stream)
{
    if (*(const uint32_t *)field != CONFIG_UNSET)
        fprintf(stream, "%s = %u\n", key->name, *(const uint32_t *)field);
}

static int parse_table(const struct config_key *key, void *field, const char *text,
                       char why[WHY_SIZE])
{
    uint32_t *table = field;

    if (strcasecmp(text, "main") == 0)
        *table = RT_TABLE_MAIN;
    else if (parse_number(key, table, text, why) < 0 || *table == RT_TABLE_LOCAL)
        return REFUSE(why, "expected main, or a table's number other than 0 and %d",
                      RT_TABLE_LOCAL);
    return 0;
}

static int index_of(const char *const *words, const char *text)
{
    for (int i = 0; words[i]; i++)
        if (strcasecmp(words[i], text) == 0)
            return i;
    return -1;
}

static int parse_switch(const struct config_key *key, void *field, const char *text,
                        char why[WHY_SIZE])
{
    static const char *const pairs[] = {"no", "yes", "false", "true", "off", "on", "0", "1", NULL};
    int index = index_of(pairs, text);

    (void)key;
    if (index < 0)
        return REFUSE(why, "expected yes or no");
    *(uint32_t *)field = (uint32_t)index % 2;
    return 0;
}

static void print_switch(const struct config_key *key, const void *field, FILE *stream)
{
    if (*(const uint32_t *)field != CONFIG_UNSET)
        print_line(key, *(const uint32_t *)field ? "yes" : "no", stream);
}

static int parse_choice(const struct config_key *key, void *field, const char *text,
                        char why[WHY_SIZE])
{
    int index = index_of(key->words, text);

    if (index >= 0) {
        *(uint32_t *)field = (uint32_t)index;
        return 0;
    }
    why_format(why, "expected %s", key->words[0]);
    for (const char *const *word = key->words + 1; *word; word++)
        why_append(why, "%s%s", word[1] ? ", " : " or ", *word);
    return -EINVAL;
}

static void print_choice(const struct config_key *key, const void *field, FILE *stream)
{
    if (*(const uint32_t *)field != CONFIG_UNSET)
        print_line(key, key->words[*(const uint32_t *)field], stream);
}

static int parse_id(const struct config_key *key, void *field, const char *text, char why[WHY_SIZE])
{
    const char *digits = strncasecmp(text, "0x", 2) == 0 ? text + 2 : text;
    struct in_addr dotted;
    uint32_t id = 0;

    (void)key;
    if (inet_pton(AF_INET, text, &dotted) == 1)
        id = ntohl(dotted.s_addr);
    else if (made_of(digits, DIGITS "abcdefABCDEF") && strlen(digits) <= 2 * sizeof(id))
        id = (uint32_t)strtoul(digits, NULL, 16);
    if (!id)
        return REFUSE(why, "expected up to 8 hex digits, or the form 10.0.0.1, and not zero");
    *(uint32_t *)field = id;
    return 0;
}

static void print_id(const struct config_key *key, const void *field, FILE *stream)
{
    if (*(const uint32_t *)field)
        fprintf(stream, "%s = %08x\n", key->name, *(const uint32_t *)field);
}

static int parse_string(const struct config_key *key, void *field, const char *text,
                        char why[WHY_SIZE])
{
    if (!*text || strlen(text) >= key->max)
        return REFUSE(why, "expected 1 to %u characters", key->max - 1);
    memset(field, 0, key->size); /* so that values can be compared whole */
    snprintf(field, key->size, "%s", text);
    return 0;
}

static int parse_name(const struct config_key *key, void *field, const char *text,
                      char why[WHY_SIZE])
{
    for (const char *each = text; *each; each++)
        if (!isprint((unsigned char)*each))
            return REFUSE(why, "expected printable ASCII only");
    return parse_string(key, field, text, why);
}

static void print_string(const struct config_key *key, const void *field, FILE *stream)
{
    print_line(key, field, stream);
}

static int read_prefix(struct ip_prefix *prefix, const char *text, char why[WHY_SIZE])
{
    char meant[IP_TEXT_SIZE];
    int result = ip_prefix_parse(prefix, text);

    if (result == -EDOM)
        return REFUSE(why, "it has bits set beyond its length; write %s, or the address alone",
                      ip_prefix_format(prefix, meant));
    if (result == -ERANGE)
        return REFUSE(why, "the length is too great; expected at most 32 for IPv4, 128 for IPv6");
    return result < 0 ? REFUSE(why, "expected a prefix such as 10.1.0.0/16 or fd00:1::/48") : 0;
}

static int parse_prefix(const struct config_key *key, void *field, const char *text,
                        char why[WHY_SIZE])
{
    struct ip_prefix prefix;

    if (read_prefix(&prefix, text, why) < 0)
        return -EINVAL;
    if (key->type == &value_announced && prefix.length && prefix_is_martian(&prefix) &&
        ip_address_equal(&prefix.address, &(struct ip_address){.family = prefix.address.family}))
        return REFUSE(why, "that is no host's address; the default route is %s",
                      prefix.address.family == IP_V4 ? "0.0.0.0/0" : "::/0");
    if (key->type == &value_announced && prefix_is_martian(&prefix))
        return REFUSE(why, "loopback, link-local and multicast are never routed; remove it");
    return prefix_set_add(field, &prefix) < 0 ? REFUSE(why, "out of memory") : 0;
}

static void print_prefixes(const struct config_key *key, const void *field, FILE *stream)
{
    const struct prefix_set *set = field;
    char text[IP_TEXT_SIZE];

    for (size_t i = 0; i < set->count; i++)
        print_line(key, ip_prefix_format(&set->items[i], text), stream);
}

static int parse_protocol(const struct config_key *key, void *field, const char *text,
                          char why[WHY_SIZE])
{
    int named = route_protocol_named(text);
    uint32_t number = (uint32_t)named;

    if (named < 0 && parse_number(key, &number, text, why) < 0)
        return REFUSE(why,
                      "expected a number up to %u, or what `ip route` shows after proto, such "
                      "as static, kernel, boot, dhcp or bird",
                      key->max);
    ((struct route_protocols *)field)->bits[number / 8] |= (uint8_t)(1U << number % 8);
    return 0;
}

static void print_protocols(const struct config_key *key, const void *field, FILE *stream)
{
    for (unsigned number = 0; number <= UINT8_MAX; number++) {
        const char *name = route_protocol_name((uint8_t)number);
        if (route_protocols_have(field, (uint8_t)number) && name)
            print_line(key, name, stream);
        else if (route_protocols_have(field, (uint8_t)number))
            fprintf(stream, "%s = %u\n", key->name, number);
    }
}

int value_read_address(struct ip_address *address, const char *text, char why[WHY_SIZE])
{
    if (ip_address_parse(address, text) < 0)
        return REFUSE(why, "expected an address such as 10.0.0.2 or fd00::2, with no length");

    bool multicast =
        address->family == IP_V4 ? address->bytes[0] >> 4 == 0xe : address->bytes[0] == 0xff;
    if (multicast || ip_address_equal(address, &(struct ip_address){.family = address->family}))
        return REFUSE(why, "expected the address of one host");
    return 0;
}

void value_print_addresses(const struct config_key *key, const struct ip_address *addresses,
                           size_t count, FILE *stream)
{
    char text[IP_TEXT_SIZE];

    for (size_t i = 0; i < count; i++)
        print_line(key, ip_address_format(&addresses[i], text), stream);
}

static int parse_source(const struct config_key *key, void *field, const char *text,
                        char why[WHY_SIZE])
{
    struct ip_address address;

    (void)key;
    if (value_read_address(&address, text, why) < 0)
        return -EINVAL;

    struct ip_address *source = (struct ip_address *)field + family_index(address.family);
    if (source->family)
        return REFUSE(why, "IPv%d has a source already; keep one", address.family);
    *source = address;
    return 0;
}

static void print_sources(const struct config_key *key, const void *field, FILE *stream)
{
    value_print_addresses(key, field, IP_FAMILIES, stream);
}

static int parse_neighbour(const struct config_key *key, void *field, const char *text,
                           char why[WHY_SIZE])
{
    struct config_neighbours *neighbours = field;

    (void)key;
    if (neighbours->count == MESH_MAX_STATIC_NEIGHBOURS)
        return REFUSE(why, "an interface takes %d at most; use more interfaces",
                      MESH_MAX_STATIC_NEIGHBOURS);
    if (value_read_address(&neighbours->addresses[neighbours->count], text, why) < 0)
        return -EINVAL;
    neighbours->count++;
    return 0;
}

static void print_neighbours(const struct config_key *key, const void *field, FILE *stream)
{
    const struct config_neighbours *neighbours = field;

    value_print_addresses(key, neighbours->addresses, neighbours->count, stream);
}

static int parse_endpoint(const struct config_key *key, void *field, const char *text,
                          char why[WHY_SIZE])
{
    static const char *const offs[] = {"off", "no", "none", "false", NULL};
    const char *colon = strrchr(text, ':');
    int size = sizeof(struct sockaddr_storage);

    (void)key;
    if (index_of(offs, text) >= 0) {
        memset(field, 0, sizeof(struct sockaddr_storage));
        return 0;
    }
    if (!colon || !made_of(colon + 1, DIGITS) || (*text != '[' && strchr(text, ':') != colon) ||
        evutil_parse_sockaddr_port(text, field, &size) < 0)
        return REFUSE(
            why, "expected an address and a port, such as 127.0.0.1:9746 or [::1]:9746, or off");
    return 0;
}

static void print_endpoint(const struct config_key *key, const void *field, FILE *stream)
{
    char host[IP_TEXT_SIZE + MESH_INTERFACE_NAME_SIZE];
    char port[NI_MAXSERV];

    if (getnameinfo(field, sizeof(struct sockaddr_storage), host, sizeof(host), port, sizeof(port),
                    NI_NUMERICHOST | NI_NUMERICSERV) == 0)
        fprintf(stream, strchr(host, ':') ? "%s = [%s]:%s\n" : "%s = %s:%s\n", key->name, host,
                port);
}

const struct value_type value_number = {parse_number, print_number, false};
const struct value_type value_table = {parse_table, print_number, false};
const struct value_type value_switch = {parse_switch, print_switch, false};
const struct value_type value_choice = {parse_choice, print_choice, false};
const struct value_type value_id = {parse_id, print_id, false};
const struct value_type value_name = {parse_name, print_string, false};
const struct value_type value_path = {parse_string, print_string, false};
const struct value_type value_prefixes = {parse_prefix, print_prefixes, true};
const struct value_type value_announced = {parse_prefix, print_prefixes, true};
const struct value_type value_protocols = {parse_protocol, print_protocols, true};
const struct value_type value_sources = {parse_source, print_sources, true};
const struct value_type value_neighbours = {parse_neighbour, print_neighbours, true};
const struct value_type value_endpoint = {parse_endpoint, print_endpoint, false};
