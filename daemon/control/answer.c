#include "control/answer.h"

#include "control/describe.h"
#include "control/fields.h"
#include "control/uplinks.h"

#include <event2/buffer.h>
#include <stdio.h>
#include <string.h>

/* What one slice is made from. The host may replace the core between slices. */
struct slice {
    struct answer *answer;
    struct answer_sources *sources;
    struct control_facts facts;
    struct evbuffer *out;
};

struct list {
    const char *key;
    json_object *(*next)(const struct mesh *mesh, size_t *cursor);
};

static void add_text(struct evbuffer *out, const char *text)
{
    evbuffer_add(out, text, strlen(text));
}

static bool send_whole(struct evbuffer *out, json_object *object)
{
    add_text(out, json_line(object));
    add_text(out, "\n");
    json_object_put(object);
    return true;
}

void answer_error(struct evbuffer *out, const char *why)
{
    json_object *object = json_object_new_object();

    put_text(object, "error", why);
    send_whole(out, object);
}

static bool has_room(const struct slice *slice)
{
    return evbuffer_get_length(slice->out) < ANSWER_SLICE_SIZE;
}

static void open_list(struct slice *slice, const char *key)
{
    if (!slice->answer->opened)
        evbuffer_add_printf(slice->out, "%c\"%s\":[", slice->answer->list ? ',' : '{', key);
    slice->answer->opened = true;
}

static void add_item(struct slice *slice, const char *line)
{
    if (slice->answer->items++)
        add_text(slice->out, ",");
    add_text(slice->out, line);
}

/* `lists` ends with a row that has no key. */
static bool send_lists(struct slice *slice, const struct list *lists)
{
    struct answer *answer = slice->answer;

    while (lists[answer->list].key) {
        if (!has_room(slice))
            return false;
        open_list(slice, lists[answer->list].key);

        json_object *item = lists[answer->list].next(slice->facts.mesh, &answer->cursor);

        if (item) {
            add_item(slice, json_line(item));
            json_object_put(item);
        } else {
            add_text(slice->out, "]");
            *answer = (struct answer){.request = answer->request, .list = answer->list + 1};
        }
    }
    add_text(slice->out, "}\n");
    return true;
}

static bool send_links(struct slice *slice)
{
    static const struct list lists[] = {{"links", describe_next_link}, {0}};

    return send_lists(slice, lists);
}

static bool send_routes(struct slice *slice)
{
    static const struct list lists[] = {{"routes", describe_next_route}, {0}};

    return send_lists(slice, lists);
}

static bool send_topology(struct slice *slice)
{
    static const struct list lists[] = {
        {"routers", describe_next_router}, {"edges", describe_next_edge}, {0}};

    return send_lists(slice, lists);
}

static bool send_events(struct slice *slice)
{
    open_list(slice, "events");
    while (has_room(slice)) {
        const char *line = history_next(&slice->sources->history, &slice->answer->cursor);

        if (!line) {
            add_text(slice->out, "]}\n");
            return true;
        }
        add_item(slice, line);
    }
    return false;
}

static bool send_follow(struct slice *slice)
{
    while (has_room(slice)) {
        const char *line = history_next(&slice->sources->history, &slice->answer->cursor);

        if (!line)
            break;
        evbuffer_add_printf(slice->out, "%s\n", line);
    }
    return false;
}

static bool send_status(struct slice *slice)
{
    return send_whole(slice->out, describe_status(&slice->sources->health, &slice->facts));
}

static bool send_model(struct slice *slice)
{
    return send_whole(slice->out, describe_model(slice->facts.mesh));
}

static bool send_uplinks(struct slice *slice)
{
    return send_whole(slice->out, describe_uplinks(&slice->facts));
}

static bool send_why(struct slice *slice)
{
    const struct ip_address *address = &slice->answer->request.address;
    char why[WHY_SIZE], text[IP_TEXT_SIZE];
    struct mesh_choice choice;
    bool meshed = mesh_why(slice->facts.mesh, address, &choice) == 0;
    /* As in the kernel, an uplink comes before the mesh's default route, and after its others. */
    json_object *by_uplink =
        meshed && choice.prefix.length ? NULL : describe_uplink_choice(&slice->facts, address);

    if (by_uplink)
        return send_whole(slice->out, by_uplink);
    if (meshed)
        return send_whole(slice->out, describe_choice(&choice));
    if (slice->facts.uplinks.alone)
        snprintf(why, sizeof(why), "no uplink has a default route for IPv%d", address->family);
    else if (slice->facts.plugin)
        snprintf(why, sizeof(why), "%s chooses the routes here; clogbd only sets its link costs",
                 slice->facts.plugin);
    else
        snprintf(why, sizeof(why),
                 "no route to %s: no reachable router announces it, or [filter] rejects it",
                 ip_address_format(address, text));
    answer_error(slice->out, why);
    return true;
}

static bool send_outcome(struct slice *slice, int err, const char *why)
{
    if (err < 0)
        answer_error(slice->out, *why ? why : strerror(-err));
    else
        add_text(slice->out, "{\"ok\":true}\n");
    return true;
}

static bool send_drain(struct slice *slice)
{
    const struct control_host *host = &slice->sources->host;
    const struct request *request = &slice->answer->request;
    char why[WHY_SIZE] = "";
    int err = host->drain(host->context, request->interface, request->kind == REQUEST_DRAIN, why);

    return send_outcome(slice, err, why);
}

static bool send_reload(struct slice *slice)
{
    const struct control_host *host = &slice->sources->host;
    char why[WHY_SIZE] = "";
    int err = host->reload(host->context, why);

    return send_outcome(slice, err, why);
}

static bool (*const senders[REQUEST_KINDS])(struct slice *slice) = {
    [REQUEST_STATUS] = send_status, [REQUEST_LINKS] = send_links,
    [REQUEST_ROUTES] = send_routes, [REQUEST_WHY] = send_why,
    [REQUEST_EVENTS] = send_events, [REQUEST_FOLLOW] = send_follow,
    [REQUEST_MODEL] = send_model,   [REQUEST_TOPOLOGY] = send_topology,
    [REQUEST_DRAIN] = send_drain,   [REQUEST_UNDRAIN] = send_drain,
    [REQUEST_RELOAD] = send_reload, [REQUEST_UPLINKS] = send_uplinks,
};

void answer_facts(const struct answer_sources *sources, struct control_facts *facts)
{
    const char *failure = hook_failure(sources->hook);

    *facts = (struct control_facts){0};
    sources->host.facts(sources->host.context, facts);
    if (!failure || facts->problem_count == CONTROL_MAX_PROBLEMS)
        return;

    struct control_problem *problem = &facts->problems[facts->problem_count++];

    *problem = (struct control_problem){
        .code = "hook", .cure = "run it by hand; what it prints is in clogbd's log"};
    snprintf(problem->what, sizeof(problem->what), "the on-route-change program %s", failure);
}

bool answer_continue(struct answer *answer, struct answer_sources *sources, struct evbuffer *out)
{
    struct slice slice = {.answer = answer, .sources = sources, .out = out};

    answer_facts(sources, &slice.facts);
    return senders[answer->request.kind](&slice);
}
