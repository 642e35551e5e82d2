#include "mesh/event.h"

#include "base/units.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const uint64_t QUIET_US = 30 * SECOND, CLONE_MEMORY_US = 2 * MINUTE;

static void tell(struct events *events, struct mesh_event *event, const char *format,
                 va_list values)
{
    const char **strings[] = {&event->cause, &event->old_neighbour, &event->old_interface,
                              &event->new_neighbour, &event->new_interface};
    char text[EVENT_TEXT_SIZE];

    if (!events->host->event)
        return;
    for (size_t i = 0; i < sizeof(strings) / sizeof(*strings); i++)
        *strings[i] = *strings[i] ? *strings[i] : "";
    vsnprintf(text, sizeof(text), format, values);

    struct mesh_event whole = *event;
    whole.text = text;
    events->host->event(events->host->context, &whole);
}

void event_tell(struct events *events, struct mesh_event *event, const char *format, ...)
{
    va_list values;

    va_start(values, format);
    tell(events, event, format, values);
    va_end(values);
}

void event_refuse(struct events *events, enum refusal refusal, const char *format, ...)
{
    va_list values;

    events->refusals[refusal]++;
    if (events->station->now_us < events->quiet_until_us[refusal])
        return;
    events->quiet_until_us[refusal] = events->station->now_us + QUIET_US;
    va_start(values, format);
    tell(events, &(struct mesh_event){.kind = MESH_EVENT_REFUSED}, format, values);
    va_end(values);
}

void event_refuse_packet(struct events *events, const char *interface,
                         const struct ip_address *from, int error)
{
    enum refusal refusal = REFUSED_MALFORMED;
    const char *why = "it is malformed";
    char address[IP_TEXT_SIZE];

    if (error == -EACCES) {
        refusal = REFUSED_UNAUTHENTICATED;
        why = "it is not signed with our key";
    } else if (error == -EALREADY) {
        refusal = REFUSED_REPLAYED;
        why = "it has been seen before";
    } else if (error == -EPROTONOSUPPORT) {
        why = "it is of another protocol version";
    }
    event_refuse(events, refusal, "dropped a packet from %s on %s: %s",
                 ip_address_format(from, address), interface, why);
}

void event_clone(struct events *events, const char *name, uint64_t boot)
{
    memcpy(events->clone, name, sizeof(events->clone));
    events->clone_until_us = events->station->now_us + CLONE_MEMORY_US;
    if (events->station->now_us < events->clone_quiet_until_us)
        return;
    events->clone_quiet_until_us = events->station->now_us + QUIET_US;
    event_tell(
        events,
        &(struct mesh_event){.kind = MESH_EVENT_CLONE, .yield = events->station->boot < boot},
        "router %s has the same identity (%08x) as this one, %s: one is a clone of the other", name,
        events->station->router_id, events->station->settings.name);
}
