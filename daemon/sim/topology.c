/*
 * Turns a NetJSON NetworkGraph into a struct topology. Nodes are read first, into a map from id or
 * local address to router. Each entry of "links" then makes a claim about both directions of a
 * link. Tools list a link once, once from each end, or once per radio, so the claims are merged:
 * the more direct source wins, and among equals the better delivery.
 */
#include "sim/topology.h"

#include "sim/jsonfile.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* olsrd and babeld write ETX in fixed point. babeld gives a lossless cable less than one unit. */
#define OLSR_COST_UNIT 1024
#define BABEL_COST_UNIT 256
#define BABEL_WIRED_COST 96
/* batman-adv's costs are ETX under another name, unless they are its raw 0 to 255. */
#define MAX_BATMAN_COST 20
/* A graph that does not say what its costs are, and has none below this, has OSPF's or the like. */
#define LEAST_ADMINISTRATIVE_COST 10

/* Where a direction's delivery came from, the least direct first. */
enum source {
    SOURCE_NONE,
    SOURCE_OPPOSITE_COST,
    SOURCE_COST,
    SOURCE_OPPOSITE_DELIVERY,
    SOURCE_REVERSE_DELIVERY,
    SOURCE_DELIVERY,
};

struct claim {
    enum source source;
    double delivery;
    json_object *series;
};

struct claims {
    struct claim way[2];
    size_t entry; /* the last entry of "links" that spoke of this link */
};

struct reader {
    struct topology *topology;
    const char *path;
    char *error;
    size_t error_size;
    char place[48];
    json_object *router_by_name, *link_by_ends;
    struct claims *claims;
    double cost_unit;
    double most_cost; /* that can be read as ETX: 1 if the graph's costs are something else */
    char costs_are[96];
};

__attribute__((format(printf, 2, 3))) static void complain(struct reader *reader,
                                                           const char *format, ...)
{
    char cause[256];
    va_list args;

    va_start(args, format);
    vsnprintf(cause, sizeof(cause), format, args);
    va_end(args);
    snprintf(reader->error, reader->error_size, "%s: %s%s", reader->path, reader->place, cause);
}

static int unexpected(struct reader *reader, const char *key, json_object *value,
                      const char *expected)
{
    complain(reader, "\"%s\" is %.60s; expected %s", key,
             value ? json_object_to_json_string(value) : "missing", expected);
    return -EINVAL;
}

static int out_of_memory(struct reader *reader)
{
    complain(reader, "%s", strerror(ENOMEM));
    return -ENOMEM;
}

static void enter(struct reader *reader, const char *array, size_t index)
{
    snprintf(reader->place, sizeof(reader->place), "%s[%zu]: ", array, index);
}

static json_object *member(json_object *object, const char *key)
{
    json_object *value = NULL;

    json_object_object_get_ex(object, key, &value);
    return value;
}

static size_t length_of(json_object *array)
{
    return json_object_is_type(array, json_type_array) ? json_object_array_length(array) : 0;
}

/* A string, or an integer as text, since graph libraries number their nodes. Otherwise "". */
static const char *text_of(json_object *value)
{
    if (json_object_is_type(value, json_type_string) || json_object_is_type(value, json_type_int))
        return json_object_get_string(value);
    return "";
}

/* A number, quoted or not. Otherwise NaN. */
static double number_of(json_object *value)
{
    if (json_object_is_type(value, json_type_double) || json_object_is_type(value, json_type_int))
        return json_object_get_double(value);

    const char *text = text_of(value);
    char *end;
    double number = strtod(text, &end);

    if (strcasecmp(text, "INFINITE") == 0) /* olsrd's word for a dead link */
        return INFINITY;
    return end > text && !end[strspn(end, " ")] ? number : NAN;
}

static bool is_probability(double value)
{
    return value >= 0 && value <= 1;
}

static int remember(struct reader *reader, json_object *map, const char *key, size_t index)
{
    json_object *value = json_object_new_uint64(index);

    if (value && json_object_object_add(map, key, value) == 0)
        return 0;
    json_object_put(value);
    return out_of_memory(reader);
}

static int read_node(struct reader *reader, json_object *node)
{
    struct topology *topology = reader->topology;
    const char *name = text_of(member(node, "id"));

    if (!*name)
        return unexpected(reader, "id", member(node, "id"), "the node's name");
    if (member(reader->router_by_name, name))
        return 0; /* merged maps repeat nodes */
    topology->names[topology->routers] = strdup(name);
    if (!topology->names[topology->routers])
        return out_of_memory(reader);
    return remember(reader, reader->router_by_name, name, topology->routers++);
}

/* Links may name a router by any of its addresses. An id wins over another node's address. */
static int read_addresses(struct reader *reader, json_object *node)
{
    json_object *addresses = member(node, "local_addresses");
    json_object *router = member(reader->router_by_name, text_of(member(node, "id")));
    int err = 0;

    for (size_t i = 0; !err && i < length_of(addresses); i++) {
        const char *address = text_of(json_object_array_get_idx(addresses, i));

        if (*address && !member(reader->router_by_name, address))
            err = remember(reader, reader->router_by_name, address,
                           (size_t)json_object_get_uint64(router));
    }
    return err;
}

static int read_end(struct reader *reader, json_object *entry, const char *key, uint32_t *router)
{
    json_object *found = member(reader->router_by_name, text_of(member(entry, key)));

    if (!found)
        return unexpected(reader, key, member(entry, key), "the id of one of the \"nodes\"");
    *router = (uint32_t)json_object_get_uint64(found);
    return 0;
}

/* NetJSON wants it in "properties", but graph libraries put it beside the link's ends. */
static json_object *property(json_object *entry, const char *key)
{
    json_object *value = member(member(entry, "properties"), key);

    return value ? value : member(entry, key);
}

static int read_delivery(struct reader *reader, json_object *entry, const char *key,
                         enum source source, struct claim *claim)
{
    json_object *value = property(entry, key);

    if (!value)
        return 0;
    claim->source = source;
    claim->delivery = number_of(value);
    if (!is_probability(claim->delivery))
        return unexpected(reader, key, value, "a probability from 0 to 1");
    return 0;
}

static int read_series(struct reader *reader, json_object *entry, const char *key,
                       struct claim *claim)
{
    claim->series = property(entry, key);
    if (claim->series && !json_object_is_type(claim->series, json_type_array))
        return unexpected(reader, key, claim->series, "an array of probabilities");
    for (size_t i = 0; i < length_of(claim->series); i++) {
        json_object *value = json_object_array_get_idx(claim->series, i);
        char place[64];

        if (is_probability(number_of(value)))
            continue;
        snprintf(place, sizeof(place), "%s[%zu]", key, i);
        return unexpected(reader, place, value, "a probability from 0 to 1");
    }
    return 0;
}

/* ETX is 1 / (forward * reverse) and does not tell the two apart, so each gets the square root. */
static int read_cost(struct reader *reader, json_object *entry, struct claims *claims)
{
    json_object *value = member(entry, "cost");
    double cost = number_of(value);

    if (!(cost >= 1))
        return unexpected(reader, "cost", value,
                          "an ETX of 1 or more, or a \"delivery\" in \"properties\"");
    if (cost > reader->most_cost) {
        complain(reader,
                 "a cost of %g %s cannot be read as ETX; give the link a \"delivery\" in "
                 "\"properties\", or set \"metric\" to \"ETX\" if that is what it is",
                 cost, reader->costs_are);
        return -EINVAL;
    }
    claims->way[0].source = SOURCE_COST;
    claims->way[1].source = SOURCE_OPPOSITE_COST;
    claims->way[0].delivery = claims->way[1].delivery = fmin(1, sqrt(reader->cost_unit / cost));
    return 0;
}

static int read_claims(struct reader *reader, json_object *entry, struct claims *claims)
{
    struct claim *way = claims->way;

    if (read_delivery(reader, entry, "delivery", SOURCE_DELIVERY, &way[0]) ||
        read_delivery(reader, entry, "reverse_delivery", SOURCE_REVERSE_DELIVERY, &way[1]) ||
        read_series(reader, entry, "delivery_series", &way[0]) ||
        read_series(reader, entry, "reverse_delivery_series", &way[1]))
        return -EINVAL;
    if (!way[0].source && !way[1].source)
        return read_cost(reader, entry, claims);
    for (int i = 0; i < 2; i++) {
        if (!way[i].source)
            way[i] = (struct claim){SOURCE_OPPOSITE_DELIVERY, way[!i].delivery,
                                    way[i].series ? way[i].series : way[!i].series};
    }
    return 0;
}

static void merge_claim(struct claim *held, const struct claim *claim)
{
    if (claim->source > held->source ||
        (claim->source == held->source && claim->delivery > held->delivery))
        *held = *claim;
}

static int find_or_add_link(struct reader *reader, uint32_t a, uint32_t b, size_t *link)
{
    struct topology *topology = reader->topology;
    char ends[24];

    snprintf(ends, sizeof(ends), "%u %u", a < b ? a : b, a < b ? b : a);
    json_object *found = member(reader->link_by_ends, ends);

    if (found) {
        *link = (size_t)json_object_get_uint64(found);
        return 0;
    }
    *link = topology->link_count++;
    topology->links[*link] = (struct topology_link){.a = a, .b = b};
    return remember(reader, reader->link_by_ends, ends, *link);
}

static int read_link(struct reader *reader, json_object *entry, size_t index)
{
    struct claims claims = {0};
    uint32_t source = 0, target = 0;
    size_t link;

    if (read_end(reader, entry, "source", &source) || read_end(reader, entry, "target", &target) ||
        read_claims(reader, entry, &claims))
        return -EINVAL;
    if (source == target)
        return 0; /* two radios of one router that hear each other */
    if (find_or_add_link(reader, source, target, &link))
        return -ENOMEM;

    bool flipped = reader->topology->links[link].a != source;

    merge_claim(&reader->claims[link].way[flipped], &claims.way[0]);
    merge_claim(&reader->claims[link].way[!flipped], &claims.way[1]);
    reader->claims[link].entry = index;
    return 0;
}

/* A direction without a series, opposite one that has one, stays at its average. */
static int settle_link(struct reader *reader, struct topology_link *link,
                       const struct claims *claims)
{
    size_t lengths[2] = {length_of(claims->way[0].series), length_of(claims->way[1].series)};

    if (lengths[0] && lengths[1] && lengths[0] != lengths[1]) {
        complain(reader, "the two directions' series have %zu and %zu values; expected as many",
                 lengths[0], lengths[1]);
        return -EINVAL;
    }
    link->series_len = lengths[0] ? lengths[0] : lengths[1];
    for (int way = 0; way < 2; way++) {
        const struct claim *claim = &claims->way[way];

        link->delivery[way] = claim->delivery;
        if (!link->series_len)
            continue;
        link->series[way] = calloc(link->series_len, sizeof(double));
        if (!link->series[way])
            return out_of_memory(reader);
        for (size_t i = 0; i < link->series_len; i++)
            link->series[way][i] = lengths[way]
                                       ? number_of(json_object_array_get_idx(claim->series, i))
                                       : claim->delivery;
    }
    return 0;
}

static void read_metric(struct reader *reader, json_object *graph)
{
    const char *protocol = text_of(member(graph, "protocol"));
    const char *metric = text_of(member(graph, "metric"));
    json_object *links = member(graph, "links");
    double least = INFINITY;

    for (size_t i = 0; i < length_of(links); i++)
        least = fmin(least, number_of(member(json_object_array_get_idx(links, i), "cost")));
    bool olsr = strcasestr(protocol, "olsr"), babel = strcasestr(protocol, "babel");
    bool unnamed = !*protocol || strcasecmp(protocol, "static") == 0;
    bool etx = *metric ? strcasestr(metric, "etx") != NULL
                       : olsr || babel || (unnamed && least < LEAST_ADMINISTRATIVE_COST);

    reader->cost_unit = 1;
    if (olsr && etx && least >= OLSR_COST_UNIT)
        reader->cost_unit = OLSR_COST_UNIT;
    if (babel && least >= BABEL_WIRED_COST)
        reader->cost_unit = BABEL_COST_UNIT;
    reader->most_cost = 1;
    if (etx || reader->cost_unit > 1)
        reader->most_cost = INFINITY;
    else if (strcasestr(protocol, "batman") || strcasecmp(metric, "tq") == 0)
        reader->most_cost = MAX_BATMAN_COST;
    if (*metric || !unnamed)
        snprintf(reader->costs_are, sizeof(reader->costs_are), "in the %s \"%.40s\"",
                 *metric ? "metric" : "protocol", *metric ? metric : protocol);
    else
        snprintf(reader->costs_are, sizeof(reader->costs_are), "in no named metric");
}

static int read_nodes(struct reader *reader, json_object *nodes)
{
    int err = 0;

    for (size_t i = 0; !err && i < length_of(nodes); i++) {
        enter(reader, "nodes", i);
        err = read_node(reader, json_object_array_get_idx(nodes, i));
    }
    for (size_t i = 0; !err && i < length_of(nodes); i++)
        err = read_addresses(reader, json_object_array_get_idx(nodes, i));
    return err;
}

static int read_links(struct reader *reader, json_object *links)
{
    int err = 0;

    for (size_t i = 0; !err && i < length_of(links); i++) {
        enter(reader, "links", i);
        err = read_link(reader, json_object_array_get_idx(links, i), i);
    }
    for (size_t i = 0; !err && i < reader->topology->link_count; i++) {
        enter(reader, "links", reader->claims[i].entry);
        err = settle_link(reader, &reader->topology->links[i], &reader->claims[i]);
    }
    return err;
}

static bool has_type(json_object *object, const char *type)
{
    return strcasecmp(text_of(member(object, "type")), type) == 0;
}

static int read_graph(struct reader *reader, json_object *graph)
{
    struct topology *topology = reader->topology;
    json_object *nodes = member(graph, "nodes"), *links = member(graph, "links");

    if (!has_type(graph, "NetworkGraph"))
        return unexpected(reader, "type", member(graph, "type"), "\"NetworkGraph\"");
    if (!length_of(nodes))
        return unexpected(reader, "nodes", nodes, "an array of one node or more");
    if (!json_object_is_type(links, json_type_array))
        return unexpected(reader, "links", links, "an array");

    topology->names = calloc(length_of(nodes) + 1, sizeof(*topology->names));
    topology->links = calloc(length_of(links) + 1, sizeof(*topology->links));
    reader->claims = calloc(length_of(links) + 1, sizeof(*reader->claims));
    reader->router_by_name = json_object_new_object();
    reader->link_by_ends = json_object_new_object();
    if (!topology->names || !topology->links || !reader->claims || !reader->router_by_name ||
        !reader->link_by_ends)
        return out_of_memory(reader);
    read_metric(reader, graph);

    int err = read_nodes(reader, nodes);

    return err ? err : read_links(reader, links);
}

static int read_collection(struct reader *reader, json_object *collection)
{
    json_object *graph = NULL;
    size_t graphs = 0;

    for (size_t i = 0; i < length_of(collection); i++) {
        if (has_type(json_object_array_get_idx(collection, i), "NetworkGraph")) {
            graph = json_object_array_get_idx(collection, i);
            graphs++;
        }
    }
    if (graphs == 1)
        return read_graph(reader, graph);
    complain(reader, "\"collection\" holds %zu NetworkGraphs; save the one to use on its own",
             graphs);
    return -EINVAL;
}

int topology_load(struct topology *topology, const char *path, char *error, size_t error_size)
{
    struct reader reader = {
        .topology = topology, .path = path, .error = error, .error_size = error_size};
    json_object *root;

    *topology = (struct topology){0};
    int err = jsonfile_read(&root, path, error, error_size);

    if (err)
        return err;
    if (has_type(root, "NetworkCollection"))
        err = read_collection(&reader, member(root, "collection"));
    else
        err = read_graph(&reader, root);
    free(reader.claims);
    json_object_put(reader.router_by_name);
    json_object_put(reader.link_by_ends);
    json_object_put(root);
    if (err)
        topology_free(topology);
    return err;
}

void topology_free(struct topology *topology)
{
    for (size_t i = 0; i < topology->routers; i++)
        free(topology->names[i]);
    for (size_t i = 0; i < topology->link_count; i++) {
        free(topology->links[i].series[0]);
        free(topology->links[i].series[1]);
    }
    free(topology->names);
    free(topology->links);
    *topology = (struct topology){0};
}
