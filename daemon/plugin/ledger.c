/* The file is JSON: {"version": 1, "interfaces": {NAME: {"own", "configured", "costs"}}}. */
#include "plugin/ledger.h"

#include "linux/file.h"

#include <errno.h>
#include <fcntl.h>
#include <json-c/json.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    VERSION = 1,
};

struct ledger_entry *ledger_find(const struct ledger *ledger, const char *interface)
{
    for (size_t i = 0; i < ledger->count; i++)
        if (!strcmp(ledger->list[i].interface, interface))
            return &ledger->list[i];
    return NULL;
}

struct ledger_entry *ledger_enter(struct ledger *ledger, const char *interface)
{
    struct ledger_entry *entry = ledger_find(ledger, interface);

    if (entry)
        return entry;
    if (ledger->count == LEDGER_ENTRIES)
        ledger_forget(ledger, ledger->list);
    struct ledger_entry *list = reallocarray(ledger->list, ledger->count + 1, sizeof *list);
    if (!list)
        return NULL;
    ledger->list = list;
    entry = &list[ledger->count++];
    *entry = (struct ledger_entry){0};
    snprintf(entry->interface, sizeof entry->interface, "%s", interface);
    return entry;
}

void ledger_forget(struct ledger *ledger, struct ledger_entry *entry)
{
    ledger->count--;
    memmove(entry, entry + 1, (size_t)(ledger->list + ledger->count - entry) * sizeof *entry);
    ledger->unsaved = true;
}

bool ledger_has_cost(const struct ledger_entry *entry, uint32_t cost)
{
    for (size_t i = 0; i < entry->cost_count; i++)
        if (entry->costs[i] == cost)
            return true;
    return false;
}

void ledger_add_cost(struct ledger *ledger, struct ledger_entry *entry, uint32_t cost)
{
    if (ledger_has_cost(entry, cost))
        return;
    if (entry->cost_count == LEDGER_COSTS)
        memmove(entry->costs, entry->costs + 1, --entry->cost_count * sizeof *entry->costs);
    entry->costs[entry->cost_count++] = (uint16_t)cost;
    ledger->unsaved = true;
}

static bool is_cost(struct json_object *value)
{
    int64_t cost = json_object_get_int64(value);

    return json_object_is_type(value, json_type_int) && cost >= 0 && cost <= UINT16_MAX;
}

static int read_entry(struct ledger *ledger, const char *interface, struct json_object *fields)
{
    struct json_object *own = json_object_object_get(fields, "own");
    struct json_object *costs = json_object_object_get(fields, "costs");

    if (strlen(interface) >= MESH_INTERFACE_NAME_SIZE || !is_cost(own) ||
        !json_object_is_type(costs, json_type_array))
        return -EINVAL;
    struct ledger_entry *entry = ledger_enter(ledger, interface);
    if (!entry)
        return -ENOMEM;
    entry->own = (uint32_t)json_object_get_int(own);
    entry->configured = json_object_get_boolean(json_object_object_get(fields, "configured"));
    for (size_t i = 0; i < json_object_array_length(costs); i++) {
        struct json_object *cost = json_object_array_get_idx(costs, i);
        if (!is_cost(cost))
            return -EINVAL;
        ledger_add_cost(ledger, entry, (uint32_t)json_object_get_int(cost));
    }
    return 0;
}

static int read_entries(struct ledger *ledger, struct json_object *root)
{
    struct json_object *interfaces = json_object_object_get(root, "interfaces");
    struct json_object_iter item;

    if (json_object_get_int(json_object_object_get(root, "version")) != VERSION ||
        !json_object_is_type(interfaces, json_type_object))
        return -EINVAL;
    json_object_object_foreachC(interfaces, item)
    {
        int error = read_entry(ledger, item.key, item.val);
        if (error)
            return error;
    }
    return 0;
}

int ledger_load(struct ledger *ledger, const char *path)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return errno == ENOENT ? 0 : -errno;
    struct json_object *root = json_object_from_fd(fd);
    int error = read_entries(ledger, root);
    json_object_put(root);
    close(fd);
    if (error)
        ledger_clear(ledger);
    ledger->unsaved = false;
    return error;
}

/* Interfaces' names need no escapes: ports_add() lets no quote or backslash through. */
static void fill(FILE *out, const void *context)
{
    const struct ledger *ledger = context;

    fprintf(out, "{\"version\": %d, \"interfaces\": {", VERSION);
    for (size_t i = 0; i < ledger->count; i++) {
        const struct ledger_entry *entry = &ledger->list[i];
        fprintf(out, "%s\n  \"%s\": {\"own\": %u, \"configured\": %s, \"costs\": [", i ? "," : "",
                entry->interface, entry->own, entry->configured ? "true" : "false");
        for (size_t j = 0; j < entry->cost_count; j++)
            fprintf(out, "%s%u", j ? ", " : "", entry->costs[j]);
        fputs("]}", out);
    }
    fputs("\n}}\n", out);
}

int ledger_save(struct ledger *ledger, const char *path)
{
    int error = ledger->unsaved ? file_fill(path, true, FILE_PRIVATE, fill, ledger) : 0;

    ledger->unsaved = error != 0;
    return error;
}

void ledger_clear(struct ledger *ledger)
{
    free(ledger->list);
    *ledger = (struct ledger){0};
}
