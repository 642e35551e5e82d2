#include "plugin/engine.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

struct port *ports_find(const struct ports *ports, const char *interface)
{
    for (size_t i = 0; i < ports->count; i++)
        if (!strcmp(ports->list[i].interface, interface))
            return &ports->list[i];
    return NULL;
}

int ports_add(struct ports *ports, const char *interface, uint32_t own, uint32_t extra)
{
    struct port *port = ports_find(ports, interface);

    if (strlen(interface) >= sizeof port->interface || strpbrk(interface, "\"\\*? \t\r\n"))
        return 0;
    if (port) {
        port->own = MIN(port->own, own);
        port->own_most = MAX(port->own_most, own);
        return 0;
    }
    struct port *list = reallocarray(ports->list, ports->count + 1, sizeof *list);
    if (!list)
        return -ENOMEM;
    ports->list = list;
    port = &list[ports->count++];
    *port = (struct port){.own = own, .own_most = own, .extra = extra};
    snprintf(port->interface, sizeof port->interface, "%s", interface);
    return 0;
}

void ports_clear(struct ports *ports)
{
    free(ports->list);
    *ports = (struct ports){0};
}
