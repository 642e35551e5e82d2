/* `routes`: the daemon sends them in no order, and they are sorted here by address. */
#include "clogbctl/command.h"
#include "clogbctl/table.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>

struct keyed_route {
    struct {
        uint8_t ipv6, bytes[sizeof(struct in6_addr)], length;
        char from[2 * INET6_ADDRSTRLEN];
    } key;
    json_object *route;
};

static struct keyed_route key_route(json_object *route)
{
    struct keyed_route keyed = {.route = json_object_get(route)};
    const char *prefix = get_text(route, "prefix"), *slash = strchrnul(prefix, '/');
    char address[INET6_ADDRSTRLEN];

    snprintf(address, sizeof(address), "%.*s", (int)(slash - prefix), prefix);
    keyed.key.ipv6 = strchr(address, ':') != NULL;
    inet_pton(keyed.key.ipv6 ? AF_INET6 : AF_INET, address, keyed.key.bytes);
    keyed.key.length = *slash ? (uint8_t)strtoul(slash + 1, NULL, 10) : 0;
    snprintf(keyed.key.from, sizeof(keyed.key.from), "%s", get_text(route, "from"));
    return keyed;
}

static int compare_keys(const void *a, const void *b)
{
    const struct keyed_route *left = a, *right = b;

    return memcmp(&left->key, &right->key, sizeof(left->key));
}

json_object *fetch_routes(struct invocation *call)
{
    json_object *answer = client_ask(&call->client, "routes", NULL);
    size_t count = count_items(answer, "routes");

    if (!count)
        return answer;

    struct keyed_route *keyed = must_have(calloc(count, sizeof(*keyed)));
    json_object *sorted = must_have(json_object_new_array());

    for (size_t i = 0; i < count; i++)
        keyed[i] = key_route(get_item(answer, "routes", i));
    qsort(keyed, count, sizeof(*keyed), compare_keys);
    for (size_t i = 0; i < count; i++) {
        /* A route can come twice if the table changed while it was sent. */
        if (i && compare_keys(&keyed[i - 1], &keyed[i]) == 0)
            json_object_put(keyed[i].route);
        else
            json_object_array_add(sorted, keyed[i].route);
    }
    json_object_object_add(answer, "routes", sorted);
    free(keyed);
    return answer;
}

static const char *in_words(json_object *hop)
{
    if (text_is(hop, "reason", "best"))
        return "it begins the best path";
    if (text_is(hop, "reason", "equal"))
        return "the best path was full, and this one is as short";
    if (text_is(hop, "reason", "detour"))
        return "the best path was full, and this longer one had room";
    return get_text(hop, "reason");
}

void add_route_notes(struct table *table, json_object *route)
{
    size_t count = count_items(route, "next_hops");
    char text[WHY_SIZE];

    if (*get_text(route, "from")) {
        why_format(text, "only for packets from %s", get_text(route, "from"));
        table_note(table, PLAIN, text);
    }
    for (size_t i = 0; count > 1 && i < count; i++) {
        json_object *hop = get_item(route, "next_hops", i);

        why_format(text, "%.0f%% to %s on %s%s: %s", 100 * get_number(hop, "share"),
                   get_text(hop, "neighbour"), get_text(hop, "interface"),
                   get_flag(hop, "full") ? ", full" : "", in_words(hop));
        table_note(table, PLAIN, text);
    }
}

void show_routes(const struct invocation *call, json_object *answer)
{
    static const struct column columns[] = {
        {"PREFIX", 0},
        {"VIA", COLUMN_NAME},
        {"INTERFACE", COLUMN_NAME},
        {"ORIGIN", COLUMN_NAME | COLUMN_SPARE},
        {"HOPS", COLUMN_RIGHT | COLUMN_SPARE},
        {"DELIVERY", COLUMN_RIGHT},
        {"WEIGHT", COLUMN_RIGHT | COLUMN_SPARE},
        {0},
    };
    struct table table = {.columns = columns};

    if (!count_items(answer, "routes")) {
        screen_say(&call->screen, PLAIN, "", "There are no routes. `clogbctl` says more.");
        return;
    }
    for (size_t i = 0; i < count_items(answer, "routes"); i++) {
        json_object *route = get_item(answer, "routes", i);
        double delivery = get_number(route, "delivery");

        table_text(&table, get_text(route, "prefix"));
        table_text(&table, get_text(route, "neighbour"));
        table_text(&table, get_text(route, "interface"));
        table_text(&table, get_text(route, "origin"));
        table_cell(&table, PLAIN, "%.0f", get_number(route, "hops"));
        table_cell(&table, colour_of_loss(1 - delivery), "%s", as_percent(delivery).text);
        table_text(&table, as_weight(get_number(route, "weight")).text);
        add_route_notes(&table, route);
    }
    table_print(&table, &call->screen);
}
