/* `drain` and `undrain`. The daemon only marks the interface, so the waiting is done here: first
 * until the routes have stopped changing, and then until the packets have stopped too. Exit code 0
 * means that the cable may be pulled. */
#include "clogbctl/command.h"
#include "mesh/mesh.h"

#include <stdlib.h>
#include <unistd.h>

/* Less than this is the two routers' own chatter. */
#define IDLE_PACKETS_PER_S 2.0

enum {
    POLL_US = 100000,
    CALM_POLLS = 10,  /* a second, for the routers further away to follow */
    IDLE_POLLS = 100, /* load is an average, which takes some seconds to fall */
    MAX_POLLS = 300,
};

struct progress {
    bool calm;      /* the neighbours know, and no route waits to change */
    bool confirmed; /* it was calm for long enough */
    bool blind;     /* the routes are another daemon's, and the packets are not counted */
    bool uplink, still_chosen;
    double packets_per_s;
    size_t routes; /* that still use the interface */
};

static bool look_at_links(struct invocation *call, bool routing, struct progress *progress)
{
    json_object *answer = fetch_links(call);
    bool answered = answer != NULL;

    for (size_t i = 0; i < count_items(answer, "links"); i++) {
        json_object *link = get_item(answer, "links", i);
        double reverse_weight = get_number(link, "reverse_weight");

        if (!text_is(link, "interface", call->argument) || !text_is(link, "state", "up"))
            continue;
        progress->blind |= !routing && !get_flag(link, "counted");
        progress->packets_per_s +=
            get_number(link, "packets_per_s") + get_number(link, "reverse_packets_per_s");
        if (get_number(link, "weight") < WEIGHT_DRAINED ||
            (reverse_weight > 0 && reverse_weight < WEIGHT_DRAINED))
            progress->calm = false;
    }
    json_object_put(answer);
    return answered;
}

/* An uplink's connections stay on it until they end. */
static bool look_at_uplinks(struct invocation *call, struct progress *progress)
{
    json_object *answer = client_ask(&call->client, "uplinks", NULL);
    bool answered = answer != NULL;

    progress->still_chosen = false;
    for (size_t i = 0; i < count_items(answer, "uplinks"); i++) {
        json_object *uplink = get_item(answer, "uplinks", i);

        if (!text_is(uplink, "interface", call->argument))
            continue;
        progress->uplink = true;
        progress->still_chosen |= get_number(uplink, "share") > 0;
    }
    json_object_put(answer);
    return answered;
}

static bool look(struct invocation *call, struct progress *progress)
{
    json_object *status = client_ask(&call->client, "status", NULL);

    if (!status)
        return false;
    progress->calm =
        get_number(status, "routes_waiting") == 0 && get_number(status, "unacknowledged") == 0;
    progress->packets_per_s = 0;

    bool routing = text_is(status, "mode", "routing");
    bool uplinks = get_number(status, "uplinks") > 0;

    json_object_put(status);
    return look_at_links(call, routing, progress) && (!uplinks || look_at_uplinks(call, progress));
}

static bool count_routes(struct invocation *call, struct progress *progress)
{
    json_object *answer = client_ask(&call->client, "routes", NULL);
    bool answered = answer != NULL;

    progress->routes = progress->still_chosen;
    for (size_t i = 0; i < count_items(answer, "routes"); i++)
        progress->routes += text_is(get_item(answer, "routes", i), "interface", call->argument);
    json_object_put(answer);
    return answered;
}

/* In a busy network some news is always under way, so the calm polls need not be in a row. */
static bool wait_for_routes(struct invocation *call, struct progress *progress)
{
    int calm_polls = 0;

    for (int polls = 0; polls < MAX_POLLS && calm_polls < CALM_POLLS; polls++) {
        usleep(POLL_US);
        if (!look(call, progress))
            return false;
        calm_polls += progress->calm;
    }
    progress->confirmed = calm_polls == CALM_POLLS;
    return count_routes(call, progress);
}

static bool wait_for_packets(struct invocation *call, struct progress *progress)
{
    for (int polls = 0; polls < IDLE_POLLS && progress->packets_per_s >= IDLE_PACKETS_PER_S;
         polls++) {
        usleep(POLL_US);
        if (!look(call, progress))
            return false;
    }
    return true;
}

static const char *outcome_of(const struct progress *progress)
{
    if (!progress->confirmed || progress->blind)
        return "unconfirmed";
    if (progress->routes)
        return "only-way";
    return progress->packets_per_s >= IDLE_PACKETS_PER_S ? "busy" : "moved";
}

static void show_drain(const struct invocation *call, json_object *result)
{
    const struct screen *screen = &call->screen;
    const char *name = call->argument;

    if (text_is(result, "outcome", "moved") && get_flag(result, "uplink"))
        screen_say(screen, GREEN, "",
                   "%s is drained: new connections take other uplinks. Open ones stay until they "
                   "end; `clogbctl uplinks` shows its load.",
                   name);
    else if (text_is(result, "outcome", "moved"))
        screen_say(screen, GREEN, "", "%s is drained: traffic has moved to other links.", name);
    else if (text_is(result, "outcome", "only-way"))
        screen_say(screen, YELLOW, "",
                   "%s is drained, but it is still the only way to %s. Taking it down will cut "
                   "that traffic off; `clogbctl routes` shows which.",
                   name, as_count(get_number(result, "routes"), "prefix").text);
    else if (text_is(result, "outcome", "busy"))
        screen_say(screen, YELLOW, "",
                   "%s is drained, but still carries %.0f packets a second. They are for the "
                   "link's own addresses, follow routes that are not clogbd's, or have no other "
                   "way.",
                   name, get_number(result, "packets_per_s"));
    else
        screen_say(screen, YELLOW, "",
                   "%s is drained, but traffic may still use it: a neighbour has not confirmed "
                   "the change, or the link's packets are not counted. See `clogbctl links`.",
                   name);
}

int run_drain(struct invocation *call)
{
    json_object *accepted = fetch_plainly(call);
    struct progress progress = {0};

    if (!accepted)
        return report_failure(call);
    json_object_put(accepted);
    if (!wait_for_routes(call, &progress) ||
        (progress.confirmed && !progress.routes && !wait_for_packets(call, &progress)))
        return report_failure(call);

    json_object *result = must_have(json_object_new_object());

    set_text(result, "outcome", outcome_of(&progress));

    bool moved = text_is(result, "outcome", "moved");

    json_object_object_add(result, "ok", json_object_new_boolean(moved));
    json_object_object_add(result, "uplink", json_object_new_boolean(progress.uplink));
    json_object_object_add(result, "routes", json_object_new_uint64(progress.routes));
    json_object_object_add(result, "packets_per_s", json_object_new_double(progress.packets_per_s));
    if (call->json)
        print_json(&call->screen, result);
    else
        show_drain(call, result);
    json_object_put(result);
    return moved ? EXIT_SUCCESS : EXIT_FAILURE;
}

void show_undrain(const struct invocation *call, json_object *answer)
{
    (void)answer;
    screen_say(&call->screen, PLAIN, "", "%s may carry traffic again.", call->argument);
}
