#include "mesh/core.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const uint64_t QUIET_US = 30 * SECOND, CLONE_MEMORY_US = 2 * MINUTE;

static void tell(struct mesh *mesh, struct mesh_event *event, const char *format, va_list values)
{
    const char **strings[] = {&event->cause, &event->old_neighbour, &event->old_interface,
                              &event->new_neighbour, &event->new_interface};
    char text[EVENT_TEXT_SIZE];

    if (!mesh->host.event)
        return;
    for (size_t i = 0; i < sizeof(strings) / sizeof(*strings); i++)
        *strings[i] = *strings[i] ? *strings[i] : "";
    vsnprintf(text, sizeof(text), format, values);

    struct mesh_event whole = *event;
    whole.text = text;
    mesh->host.event(mesh->host.context, &whole);
}

void event_tell(struct mesh *mesh, struct mesh_event *event, const char *format, ...)
{
    va_list values;

    va_start(values, format);
    tell(mesh, event, format, values);
    va_end(values);
}

void event_refuse(struct mesh *mesh, enum refusal refusal, const char *format, ...)
{
    uint64_t *counts[REFUSALS] = {&mesh->counts.malformed, &mesh->counts.unauthenticated,
                                  &mesh->counts.replayed, &mesh->counts.over_limit};
    va_list values;

    ++*counts[refusal];
    if (mesh->now_us < mesh->events.quiet_until_us[refusal])
        return;
    mesh->events.quiet_until_us[refusal] = mesh->now_us + QUIET_US;
    va_start(values, format);
    tell(mesh, &(struct mesh_event){.kind = MESH_EVENT_REFUSED}, format, values);
    va_end(values);
}

void event_clone(struct mesh *mesh, const char *name, uint64_t boot)
{
    struct events *events = &mesh->events;

    memcpy(events->clone, name, sizeof(events->clone));
    events->clone_until_us = mesh->now_us + CLONE_MEMORY_US;
    if (mesh->now_us < events->clone_quiet_until_us)
        return;
    events->clone_quiet_until_us = mesh->now_us + QUIET_US;
    event_tell(
        mesh, &(struct mesh_event){.kind = MESH_EVENT_CLONE, .yield = mesh->boot < boot},
        "router %s has the same identity (%08x) as this one, %s: one is a clone of the other", name,
        mesh->options.router_id, mesh->settings.name);
}
