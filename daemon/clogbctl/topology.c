/* `topology`: the daemon lists routers and directions. They are paired here into the links of a
 * NetJSON NetworkGraph, from which the Graphviz form is drawn. Names may repeat, so a node's id is
 * its router id and the name is its label. */
#include "clogbctl/command.h"
#include "mesh/mesh.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct direction {
    const char *low, *high; /* the ends' ids */
    bool back;              /* from high to low */
    double weight;
    json_object *edge;
};

static struct direction direction_of(json_object *edge)
{
    const char *from = get_text(edge, "from_id"), *to = get_text(edge, "to_id");
    bool back = strcmp(from, to) > 0;

    return (struct direction){back ? to : from, back ? from : to, back, get_number(edge, "weight"),
                              edge};
}

static int compare_ends(const struct direction *a, const struct direction *b)
{
    int order = strcmp(a->low, b->low);

    return order ? order : strcmp(a->high, b->high);
}

static int compare_directions(const void *left, const void *right)
{
    const struct direction *a = left, *b = right;
    int order = compare_ends(a, b);

    if (!order)
        order = a->back - b->back;
    return order ? order : (a->weight > b->weight) - (a->weight < b->weight);
}

static void share(json_object *to, const char *key, json_object *from, const char *from_key)
{
    json_object_object_add(to, key, json_object_get(get(from, from_key)));
}

/* `parallel` counts from 1, or is 0 for an only link. NetJSON allows no two links to be alike. */
static json_object *new_link(json_object *out, json_object *back, size_t parallel)
{
    json_object *link = must_have(json_object_new_object());
    json_object *properties = must_have(json_object_new_object());

    share(link, "source", out, "from_id");
    share(link, "target", out, "to_id");
    share(link, "cost", out, "weight");
    share(properties, "delivery", out, "delivery");
    share(properties, "reverse_delivery", back, "delivery");
    share(properties, "reverse_cost", back, "weight");
    if (parallel)
        json_object_object_add(properties, "parallel", json_object_new_uint64(parallel));
    json_object_object_add(link, "properties", properties);
    return link;
}

/* Parallel links between two routers are paired best with best. */
static json_object *new_links(json_object *answer)
{
    size_t count = count_items(answer, "edges");
    struct direction *all = must_have(calloc(count + 1, sizeof(*all)));
    json_object *links = must_have(json_object_new_array());

    for (size_t i = 0; i < count; i++)
        all[i] = direction_of(get_item(answer, "edges", i));
    qsort(all, count, sizeof(*all), compare_directions);
    for (size_t first = 0, end = 0; first < count; first = end) {
        size_t outs = 0;

        for (; end < count && compare_ends(&all[first], &all[end]) == 0; end++)
            outs += !all[end].back;
        for (size_t i = first; i < first + outs && i + outs < end; i++)
            json_object_array_add(
                links, new_link(all[i].edge, all[i + outs].edge, outs > 1 ? i - first + 1 : 0));
    }
    free(all);
    return links;
}

static void add_node(json_object *nodes, json_object *id, json_object *name, bool reachable)
{
    if (!id || get(nodes, json_object_get_string(id)))
        return;

    json_object *node = must_have(json_object_new_object());
    json_object *properties = must_have(json_object_new_object());

    json_object_object_add(node, "id", json_object_get(id));
    json_object_object_add(node, "label", json_object_get(name));
    json_object_object_add(properties, "reachable", json_object_new_boolean(reachable));
    json_object_object_add(node, "properties", properties);
    json_object_object_add(nodes, json_object_get_string(id), node);
}

static int compare_nodes(const void *a, const void *b)
{
    int order = compare_texts(a, b, "label");

    return order ? order : compare_texts(a, b, "id");
}

/* A router that joined while the answer was sent is known only from its edges. */
static json_object *new_nodes(json_object *answer)
{
    json_object *by_id = must_have(json_object_new_object());
    json_object *nodes = must_have(json_object_new_array());
    struct json_object_iter entry;

    for (size_t i = 0; i < count_items(answer, "routers"); i++) {
        json_object *router = get_item(answer, "routers", i);

        add_node(by_id, get(router, "id"), get(router, "name"), get_flag(router, "reachable"));
    }
    for (size_t i = 0; i < count_items(answer, "edges"); i++) {
        json_object *edge = get_item(answer, "edges", i);

        add_node(by_id, get(edge, "from_id"), get(edge, "from"), true);
    }
    json_object_object_foreachC(by_id, entry)
        json_object_array_add(nodes, json_object_get(entry.val));
    json_object_put(by_id);
    json_object_array_sort(nodes, compare_nodes);
    return nodes;
}

json_object *fetch_topology(struct invocation *call)
{
    json_object *status = client_ask(&call->client, "status", NULL);
    json_object *answer = status ? fetch_plainly(call) : NULL;
    json_object *graph = NULL;

    if (answer) {
        graph = must_have(json_object_new_object());
        set_text(graph, "type", "NetworkGraph");
        set_text(graph, "protocol", "clogb");
        share(graph, "version", status, "version");
        set_text(graph, "metric", "weight");
        share(graph, "router_id", status, "router_id");
        json_object_object_add(graph, "nodes", new_nodes(answer));
        json_object_object_add(graph, "links", new_links(answer));
    }
    json_object_put(answer);
    json_object_put(status);
    return graph;
}

/* Graphviz reads escapes such as \N, and HTML entities, even inside quotes. */
static void write_quoted(const struct screen *screen, const char *text)
{
    fputc('"', screen->out);
    for (; *text; text++) {
        if (*text == '"' || *text == '\\')
            fputc('\\', screen->out);
        screen_write(screen, PLAIN, text, 1);
        if (*text == '&')
            fputs("amp;", screen->out);
    }
    fputc('"', screen->out);
}

static void draw_node(const struct screen *screen, json_object *node, const char *own_id)
{
    fputs("    ", screen->out);
    write_quoted(screen, get_text(node, "id"));
    fputs(" [label=", screen->out);
    write_quoted(screen, get_text(node, "label"));
    if (text_is(node, "id", own_id))
        fputs(", style=bold", screen->out);
    else if (!get_flag(get(node, "properties"), "reachable"))
        fputs(", style=dotted", screen->out);
    fputs("];\n", screen->out);
}

static void draw_link(const struct screen *screen, json_object *link)
{
    static const char *const colours[] = {[PLAIN] = "black", [YELLOW] = "orange", [RED] = "red"};
    json_object *properties = get(link, "properties");
    double out = get_number(properties, "delivery");
    double back = get_number(properties, "reverse_delivery");
    double weight = fmax(get_number(link, "cost"), get_number(properties, "reverse_cost"));

    /* The arrow points the way that loses more. */
    fputs("    ", screen->out);
    write_quoted(screen, get_text(link, back < out ? "target" : "source"));
    fputs(" -> ", screen->out);
    write_quoted(screen, get_text(link, back < out ? "source" : "target"));
    fprintf(screen->out, " [label=\" %s\\n (%s)\", color=%s%s];\n",
            as_percent(fmin(out, back)).text, as_percent(fmax(out, back)).text,
            colours[colour_of_loss(1 - fmin(out, back))],
            weight >= WEIGHT_BACKUP ? ", style=dashed" : "");
}

void show_topology(const struct invocation *call, json_object *graph)
{
    const struct screen *screen = &call->screen;

    if (!call->dot) {
        print_json(screen, graph);
        return;
    }
    fputs("digraph clogb {\n    label=\"delivery along the arrow (and against it)\";\n",
          screen->out);
    for (size_t i = 0; i < count_items(graph, "nodes"); i++)
        draw_node(screen, get_item(graph, "nodes", i), get_text(graph, "router_id"));
    for (size_t i = 0; i < count_items(graph, "links"); i++)
        draw_link(screen, get_item(graph, "links", i));
    fputs("}\n", screen->out);
}
