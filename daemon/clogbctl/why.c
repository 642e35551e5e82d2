/* `why`: the chosen path and the runner-up, hop by hop, in one table so that they line up. */
#include "clogbctl/command.h"
#include "clogbctl/table.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* A prefix stands for its first address. */
static bool read_address(const char *text, char address[INET6_ADDRSTRLEN])
{
    struct in6_addr bytes;

    snprintf(address, INET6_ADDRSTRLEN, "%.*s", (int)strcspn(text, "/"), text);
    return inet_pton(AF_INET, address, &bytes) == 1 || inet_pton(AF_INET6, address, &bytes) == 1;
}

static long host_bits(const char *prefix)
{
    const char *slash = strchr(prefix, '/');

    return (strchr(prefix, ':') ? 128 : 32) - (slash ? strtol(slash + 1, NULL, 10) : 0);
}

/* A router stands for the smallest of its prefixes, which another's is least likely to hide. */
static bool find_router(struct invocation *call, char address[INET6_ADDRSTRLEN])
{
    json_object *answer = fetch_routes(call);
    const char *smallest = NULL;

    if (!answer)
        return false;
    for (size_t i = 0; i < count_items(answer, "routes"); i++) {
        json_object *route = get_item(answer, "routes", i);
        const char *prefix = get_text(route, "prefix");

        if (strcasecmp(get_text(route, "origin"), call->argument) != 0 &&
            !text_is(route, "origin_id", call->argument))
            continue;
        if (!smallest || host_bits(prefix) < host_bits(smallest))
            smallest = prefix;
    }

    bool found = smallest && read_address(smallest, address);

    if (!found)
        why_format(call->client.why,
                   "\"%s\" is neither an IP address nor an origin in `clogbctl routes`",
                   call->argument);
    json_object_put(answer);
    return found;
}

json_object *fetch_why(struct invocation *call)
{
    char address[INET6_ADDRSTRLEN];

    if (!read_address(call->argument, address) && !find_router(call, address))
        return NULL;
    return client_ask(&call->client, "why", address);
}

static void add_figures(struct table *table, json_object *object, enum colour plain)
{
    double delivery = get_number(object, "delivery");
    enum colour warning = colour_of_loss(1 - delivery);

    table_cell(table, warning == PLAIN ? plain : warning, "%s", as_percent(delivery).text);
    table_cell(table, plain, "%s", as_weight(get_number(object, "weight")).text);
}

static void add_path(struct table *table, const char *title, json_object *path)
{
    table_cell(table, BOLD, "%s", title);
    table_cell(table, BOLD, "%s", get_text(path, "interface"));
    table_text(table, "");
    table_text(table, "");
    add_figures(table, path, BOLD);
    for (size_t i = 0; i < count_items(path, "hops"); i++) {
        json_object *hop = get_item(path, "hops", i);

        table_cell(table, PLAIN, "  hop %zu", i + 1);
        table_text(table, "");
        table_text(table, get_text(hop, "from"));
        table_text(table, get_text(hop, "to"));
        add_figures(table, hop, PLAIN);
    }
}

static const char *destination(json_object *path)
{
    return get_text(get_item(path, "hops", count_items(path, "hops") - 1), "to");
}

void show_why(const struct invocation *call, json_object *choice)
{
    static const struct column columns[] = {
        {"PATH", 0},
        {"INTERFACE", COLUMN_NAME},
        {"FROM", COLUMN_NAME},
        {"TO", COLUMN_NAME},
        {"DELIVERY", COLUMN_RIGHT},
        {"WEIGHT", COLUMN_RIGHT},
        {0},
    };
    json_object *chosen = get(choice, "chosen"), *runner_up = get(choice, "runner_up");
    const struct screen *screen = &call->screen;
    struct table table = {.columns = columns};

    if (get(choice, "uplinks")) {
        show_uplink_choice(call, choice);
        return;
    }
    screen_say(screen, PLAIN, "", "%s is announced by %s.", get_text(choice, "prefix"),
               get_flag(choice, "local") ? "this router" : destination(chosen));
    if (!chosen)
        return;
    fputc('\n', screen->out);
    add_path(&table, "chosen", chosen);
    add_route_notes(&table, choice);
    if (runner_up)
        add_path(&table, "runner-up", runner_up);
    table_print(&table, screen);
    fputc('\n', screen->out);
    if (runner_up)
        screen_say(screen, PLAIN, "", "The runner-up lost because %s.",
                   get_text(choice, "explanation"));
    else
        screen_say(screen, PLAIN, "", "There is no other path.");
    screen_say(screen, PLAIN, "",
               "These figures are the ones last flooded, on which all routers agree. "
               "`clogbctl links` has newer ones.");
}
