#include "control/history.h"

#include "control/fields.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

static const char *const kind_names[] = {
    [MESH_EVENT_NEIGHBOUR] = "neighbour", [MESH_EVENT_LINK] = "link",
    [MESH_EVENT_ROUTE] = "route",         [MESH_EVENT_SETTLED] = "settled",
    [MESH_EVENT_CLONE] = "clone",         [MESH_EVENT_REFUSED] = "refused",
    [MESH_EVENT_SHARES] = "shares",
};

static uint64_t wall_clock_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

static void put_name(json_object *object, const char *key, const char *name)
{
    put_text(object, key, *name ? name : NULL);
}

static void put_route_change(json_object *object, const struct mesh_event *event)
{
    put_text(object, "cause", event->cause);
    put_prefix(object, &event->prefix);
    put_count(object, "prefix_count", event->prefix_count);
    put_name(object, "old_neighbour", event->old_neighbour);
    put_name(object, "old_interface", event->old_interface);
    put_name(object, "new_neighbour", event->new_neighbour);
    put_name(object, "new_interface", event->new_interface);
}

void history_add(struct history *history, const struct mesh_event *event)
{
    json_object *object = json_object_new_object();

    put_count(object, "number", history->count);
    put_count(object, "time_ms", wall_clock_ms());
    put_text(object, "kind", kind_names[event->kind]);
    put_text(object, "text", event->text);
    if (event->kind == MESH_EVENT_ROUTE)
        put_route_change(object, event);

    char *line = strdup(json_line(object));

    json_object_put(object);
    if (!line)
        return;
    free(history->lines[history->count % HISTORY_SIZE]);
    history->lines[history->count++ % HISTORY_SIZE] = line;
}

const char *history_next(const struct history *history, size_t *cursor)
{
    if (history->count - *cursor > HISTORY_SIZE)
        *cursor = history->count - HISTORY_SIZE;
    return *cursor == history->count ? NULL : history->lines[(*cursor)++ % HISTORY_SIZE];
}

void history_clear(struct history *history)
{
    for (size_t i = 0; i < HISTORY_SIZE; i++)
        free(history->lines[i]);
    *history = (struct history){0};
}
