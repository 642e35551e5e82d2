/* FRR's ospfd and ospf6d, each through the socket that vtysh uses. A cost is set in the running
 * configuration, which changes the router's LSA and nothing else. A survey joins three sources:
 * the costs in effect, those that are configured, and the ledger, which says whose they are. */
#include "linux/log.h"
#include "plugin/engine.h"
#include "plugin/ledger.h"

#include <errno.h>
#include <json-c/json.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    TRAILER_SIZE = 4, /* three NULs and a status end each answer */
    COMMAND_SIZE = 96,
};

struct dialect {
    const char *daemon, *show_interfaces, *cost;
};

static const struct dialect ospfd = {"ospfd", "show ip ospf interface json", "ip ospf cost"};
static const struct dialect ospf6d = {"ospf6d", "show ipv6 ospf6 interface json",
                                      "ipv6 ospf6 cost"};

struct frr {
    const struct dialect *dialect;
    struct channel *channel;
    struct ledger ledger;
    char ledger_path[PATH_MAX];
    struct ports configured; /* the last survey's cost statements, as `own` */
    struct ports pinned;     /* interfaces with a cost for one address, which overrides ours */
};

static bool is_complete(const char *answer, size_t size)
{
    return size >= TRAILER_SIZE && !memcmp(answer + size - TRAILER_SIZE, "\0\0", TRAILER_SIZE - 1);
}

static int ask(struct frr *frr, const char *command)
{
    struct channel *channel = frr->channel;
    int error = channel_ask(channel, command, strlen(command) + 1);

    if (error || !channel->answer[channel->size - 1])
        return error;
    channel_fail(channel, 0, "see FRR's log", "%s refused \"%s\": %.*s", channel->peer, command,
                 (int)strcspn(channel->answer, "\n"), channel->answer);
    channel_close(channel); /* a new session starts in a known mode */
    return -EINVAL;
}

static int greet(void *state)
{
    struct frr *frr = state;

    for (size_t i = 0; i < frr->ledger.count; i++)
        frr->ledger.list[i].certain = false;
    return ask(frr, "enable");
}

static int read_configured(struct frr *frr)
{
    char name[MESH_NAME_SIZE] = "", *rest;
    size_t length = strlen(frr->dialect->cost);
    int error = ask(frr, "show running-config");

    ports_clear(&frr->configured);
    ports_clear(&frr->pinned);
    if (error)
        return error;
    for (char *line = strtok_r(frr->channel->answer, "\n", &rest); line;
         line = strtok_r(NULL, "\n", &rest)) {
        if (*line != ' ' && (sscanf(line, "interface %63s", name) != 1 || strstr(line, " vrf ")))
            name[0] = '\0';
        if (!name[0] || strncmp(line + 1, frr->dialect->cost, length) != 0)
            continue;
        char *address;
        uint32_t cost = (uint32_t)strtoul(line + 1 + length, &address, 10);
        if (ports_add(*address == ' ' ? &frr->pinned : &frr->configured, name, cost, 0))
            return channel_no_memory(frr->channel);
    }
    return 0;
}

static uint32_t configured_cost(const struct frr *frr, const char *interface)
{
    const struct port *statement = ports_find(&frr->configured, interface);

    return statement ? statement->own : 0;
}

/* Within one session, any cost but the one that we left is the operator's. In a new session FRR
 * may have come back with one that `write memory` saved long ago. */
static bool is_ours(const struct ledger_entry *entry, uint32_t cost)
{
    return cost > entry->own && ledger_has_cost(entry, cost) &&
           (!entry->certain || cost == entry->current);
}

/* Adds the interfaces that have a cost of ours, whether or not OSPF is up on them just now. */
static int add_raised(struct frr *frr, struct ports *ports)
{
    for (size_t i = frr->ledger.count; i-- > 0;) {
        struct ledger_entry *entry = &frr->ledger.list[i];
        uint32_t cost = configured_cost(frr, entry->interface);

        if (is_ours(entry, cost)) {
            if (ports_add(ports, entry->interface, entry->own, cost - entry->own))
                return channel_no_memory(frr->channel);
        } else if (!cost && !entry->certain) {
            continue; /* a daemon that has just started may be yet to get its configuration */
        } else if (cost != (entry->configured ? entry->own : 0)) {
            ledger_forget(&frr->ledger, entry);
            continue;
        }
        entry->current = cost;
        entry->certain = true;
    }
    return 0;
}

static int add_others(struct frr *frr, struct json_object *root, struct ports *ports)
{
    struct json_object *interfaces = json_object_object_get(root, "interfaces");
    struct json_object_iter item;

    if (!interfaces)
        interfaces = root; /* ospf6d has no such level */
    if (!json_object_is_type(interfaces, json_type_object))
        return 0; /* OSPF is not configured */
    json_object_object_foreachC(interfaces, item)
    {
        int cost = json_object_get_int(json_object_object_get(item.val, "cost"));
        if (cost > 0 && !ports_find(ports, item.key) &&
            ports_add(ports, item.key, (uint32_t)cost, 0))
            return channel_no_memory(frr->channel);
    }
    return 0;
}

static int survey(void *state, struct ports *ports)
{
    struct frr *frr = state;
    int error = read_configured(frr);

    if (error || (error = add_raised(frr, ports)) ||
        (error = ask(frr, frr->dialect->show_interfaces)))
        return error;
    struct json_object *root = json_tokener_parse(frr->channel->answer);
    error = add_others(frr, root, ports);
    json_object_put(root);
    ledger_save(&frr->ledger, frr->ledger_path); /* `apply` reports a failure, when it matters */
    return error;
}

static int note_change(struct frr *frr, const struct port *port)
{
    struct ledger_entry *entry = ledger_enter(&frr->ledger, port->interface);
    uint32_t configured = configured_cost(frr, port->interface);

    if (!entry)
        return channel_no_memory(frr->channel);
    if (!port->extra) {
        uint32_t own = configured ? configured : port->own;
        frr->ledger.unsaved |= entry->own != own || entry->configured != !!configured;
        entry->own = own;
        entry->configured = configured;
    }
    if (port->next_extra)
        ledger_add_cost(&frr->ledger, entry, entry->own + port->next_extra);
    return 0;
}

static int set_cost(struct frr *frr, const struct port *port)
{
    struct ledger_entry *entry = ledger_find(&frr->ledger, port->interface);
    char command[COMMAND_SIZE];

    snprintf(command, sizeof command, "interface %s", port->interface);
    int error = entry ? ask(frr, command) : 0;
    if (error || !entry)
        return error;
    entry->current = port->next_extra || entry->configured ? entry->own + port->next_extra : 0;
    entry->certain = true;
    if (entry->current)
        snprintf(command, sizeof command, "%s %u", frr->dialect->cost, entry->current);
    else
        snprintf(command, sizeof command, "no %s", frr->dialect->cost);
    error = ask(frr, command);
    return error ? error : ask(frr, "exit");
}

static bool changes(const struct frr *frr, const struct port *port)
{
    return port->next_extra != port->extra &&
           (!port->next_extra || !ports_find(&frr->pinned, port->interface));
}

static int warn(struct frr *frr, const struct ports *ports, int save_error)
{
    for (size_t i = 0; i < ports->count; i++)
        if (ports->list[i].next_extra != ports->list[i].extra && !changes(frr, &ports->list[i]))
            return channel_fail(frr->channel, 1, "give that ip ospf cost without the address",
                                "the cost of %s stays, as ospfd has one for a single address",
                                ports->list[i].interface);
    if (save_error)
        return channel_fail(frr->channel, 1, "make the state folder writable",
                            "a crash would leave raised costs in FRR: cannot write %s: %s",
                            frr->ledger_path, strerror(-save_error));
    return 0;
}

static int apply(void *state, struct ports *ports)
{
    struct frr *frr = state;
    int error = 0;

    for (size_t i = 0; i < ports->count && !error; i++)
        if (changes(frr, &ports->list[i]))
            error = note_change(frr, &ports->list[i]);
    int warning = warn(frr, ports, ledger_save(&frr->ledger, frr->ledger_path));
    if (!error)
        error = ask(frr, "configure terminal");
    for (size_t i = 0; i < ports->count && !error; i++) {
        if (changes(frr, &ports->list[i]))
            error = set_cost(frr, &ports->list[i]);
        else
            ports->list[i].next_extra = ports->list[i].extra;
    }
    if (!error)
        error = ask(frr, "end");
    return error ? error : warning;
}

static void load_ledger(struct frr *frr)
{
    char aside[sizeof frr->ledger_path + sizeof ".damaged"];
    int error = ledger_load(&frr->ledger, frr->ledger_path);

    if (!error)
        return;
    snprintf(aside, sizeof aside, "%s.damaged", frr->ledger_path);
    rename(frr->ledger_path, aside);
    log_warning("cannot use %s (%s); it is set aside, and %s's present costs count as your own",
                frr->ledger_path, error == -EINVAL ? "damaged" : strerror(-error),
                frr->dialect->daemon);
}

static void *open_frr(const struct dialect *dialect, struct channel *channel, const char *folder,
                      const char *state_dir)
{
    struct frr *frr = calloc(1, sizeof *frr);

    if (!frr)
        return NULL;
    frr->dialect = dialect;
    frr->channel = channel;
    snprintf(frr->ledger_path, sizeof frr->ledger_path, "%s/%s-costs.json", state_dir,
             dialect->daemon);
    snprintf(channel->path, sizeof channel->path, "%s/%s.vty", folder, dialect->daemon);
    channel->peer = dialect->daemon;
    channel->group = "frrvty";
    channel->complete = is_complete;
    load_ledger(frr);
    return frr;
}

static void *open_ospfd(struct channel *channel, const struct plugin_settings *settings,
                        const char *state_dir)
{
    return open_frr(&ospfd, channel, settings->socket, state_dir);
}

static void *open_ospf6d(struct channel *channel, const struct plugin_settings *settings,
                         const char *state_dir)
{
    return open_frr(&ospf6d, channel, settings->socket, state_dir);
}

static void close_frr(void *state)
{
    struct frr *frr = state;

    ledger_clear(&frr->ledger);
    ports_clear(&frr->configured);
    ports_clear(&frr->pinned);
    free(frr);
}

const struct engine engine_ospfd = {"ospfd", open_ospfd, greet, survey, apply, close_frr};
const struct engine engine_ospf6d = {"ospf6d", open_ospf6d, greet, survey, apply, close_frr};
