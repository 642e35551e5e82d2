#include "linux/routes.h"

#include "linux/nexthops.h"
#include "linux/process.h"
#include "linux/route_writer.h"
#include "linux/rtnl.h"

#include <bsd/sys/queue.h>
#include <errno.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

enum {
    SLICE_US = 5000,   /* a third of the time between a busy neighbour's packets */
    LEAST_BATCHES = 8, /* so that an ordinary change is whole, however busy the machine */
};

/* What only a route with several next hops needs. */
struct split {
    struct mesh_hops wish; /* none once a single one will do, while the group waits to be deleted */
    struct nexthop_group group;
    bool refused;
};

struct record {
    struct route_key key; /* first, so that a key can be looked up as a record */
    struct mesh_next_hop wish, actual;
    uint32_t actual_group;
    struct split *split;
    int error; /* of the last write */
    bool wanted, installed;
    bool inherited; /* from an earlier run: stays until it is wanted, or all is settled */
    bool shared;    /* another program's route has the same key, so ours must give way */
    bool doubted;   /* inherited and perhaps gone: creating its stand-in fails if it is not */
    bool refuses;
    bool queued;
    bool confirmed; /* seen or written since the scan began */
    bool written;   /* since the scan began, so what the scan says may be out of date */
    LIST_ENTRY(record) all;
    STAILQ_ENTRY(record) queue;
};

struct routes {
    struct nl_sock *socket;
    struct nexthops nexthops;
    struct routes_settings settings;
    struct ip_address sources[IP_FAMILIES];
    bool settled;
    void *tree; /* of tsearch() */
    LIST_HEAD(, record) all;
    STAILQ_HEAD(, record) queue;
    /* The scan's last route of another program. Routes with one key come one after the other. */
    struct route_key last_foreign;
    struct routes_status status;
};

static int compare_keys(const void *left, const void *right)
{
    const struct route_key *a = left;
    const struct route_key *b = right;
    int order = ip_prefix_compare(&a->prefix, &b->prefix);

    if (order)
        return order;
    if (a->table != b->table)
        return a->table < b->table ? -1 : 1;
    return (a->metric > b->metric) - (a->metric < b->metric);
}

static struct record *find(const struct routes *routes, const struct route_key *key)
{
    struct record **node = tfind(key, &routes->tree, compare_keys);

    return node ? *node : NULL;
}

static struct record *find_or_add(struct routes *routes, const struct route_key *key)
{
    struct record *record = find(routes, key);

    if (record)
        return record;
    record = calloc(1, sizeof(*record));
    if (record)
        record->key = *key;
    if (!record || !tsearch(record, &routes->tree, compare_keys)) {
        routes->status.errors++;
        free(record);
        return NULL;
    }
    LIST_INSERT_HEAD(&routes->all, record, all);
    return record;
}

static void enqueue(struct routes *routes, struct record *record)
{
    if (!record->queued)
        STAILQ_INSERT_TAIL(&routes->queue, record, queue);
    record->queued = true;
}

static bool forwards(const struct record *record)
{
    return record->actual.interface || record->actual_group;
}

static void update_refusal(struct routes *routes, struct record *record)
{
    bool refuses =
        (record->wanted && !record->wish.interface) || (record->installed && !forwards(record));

    if (refuses == record->refuses)
        return;
    record->refuses = refuses;
    routes->settings.refusal_changed(routes->settings.context, &record->key.prefix);
}

static size_t *count_of(struct routes *routes, const struct record *record)
{
    return forwards(record) ? &routes->status.installed : &routes->status.unreachable;
}

/* NULL: the kernel does not have it. */
static void set_actual(struct routes *routes, struct record *record,
                       const struct kernel_route *route)
{
    *count_of(routes, record) -= record->installed;
    record->installed = route != NULL;
    record->actual_group = route ? route->group : 0;
    if (route)
        record->actual = route->via;
    else
        record->shared = record->inherited = false;
    *count_of(routes, record) += record->installed;
    update_refusal(routes, record);
}

/* A default route for all sources has nothing to fall back on. */
static bool needs_stand_in(const struct routes *routes, const struct record *record)
{
    return record->inherited && (record->key.prefix.length || record->key.prefix.from.length) &&
           record->key.table == routes->settings.owner.table &&
           record->key.metric == routes->settings.owner.metric;
}

static void set_error(struct routes *routes, struct record *record, int error)
{
    if (record->error)
        --*(record->error == -EEXIST ? &routes->status.blocked : &routes->status.failed);
    record->error = error;
    if (record->error)
        ++*(record->error == -EEXIST ? &routes->status.blocked : &routes->status.failed);
}

static bool wants_split(const struct record *record)
{
    return record->split && record->split->wish.count;
}

static struct split *split_for(struct routes *routes, struct record *record)
{
    if (!record->split)
        record->split = calloc(1, sizeof(*record->split));
    routes->status.errors += !record->split;
    return record->split;
}

static void set_refused(struct routes *routes, struct split *split, bool refused)
{
    routes->status.unsplit -= split->refused;
    split->refused = refused;
    routes->status.unsplit += split->refused;
}

/* NULL or a single next hop: none. */
static void wish_split(struct routes *routes, struct record *record, const struct mesh_hops *hops)
{
    size_t *count = &routes->status.split[family_index(record->key.prefix.address.family)];

    *count -= wants_split(record);
    /* The kernel allows a source-specific route no group. */
    if (hops && hops->count > 1 && !record->key.prefix.from.length && split_for(routes, record)) {
        record->split->wish = *hops;
    } else if (record->split) {
        record->split->wish.count = 0;
        set_refused(routes, record->split, false);
    }
    *count += wants_split(record);
}

/* A group goes only after its route has left it, since it would take the route along. */
static void drop_unused_split(struct routes *routes, struct record *record)
{
    if (!record->split || wants_split(record) || record->actual_group)
        return;
    nexthops_release(&routes->nexthops, &record->split->group);
    free(record->split);
    record->split = NULL;
}

static void free_record(void *record)
{
    free(((struct record *)record)->split);
    free(record);
}

int routes_open(struct routes **routes, const struct routes_settings *settings)
{
    /* Deleting a route that cannot exist shows whether we may. */
    struct route_write probe = {
        .route = {.key = {{.address.family = IP_V4, .length = 32}, RT_TABLE_MAIN, UINT32_MAX},
                  .protocol = settings->owner.protocol},
        .action = ROUTE_DELETE,
    };
    struct routes *fresh = calloc(1, sizeof(*fresh));

    if (!fresh)
        return -ENOMEM;
    fresh->settings = *settings;
    STAILQ_INIT(&fresh->queue);

    int result = netlink_open(&fresh->socket, NULL);
    if (result == 0) {
        fresh->nexthops =
            (struct nexthops){.socket = fresh->socket, .protocol = settings->owner.protocol};
        route_write_all(fresh->socket, &probe, 1);
        result = probe.error == -ESRCH ? 0 : probe.error;
    }
    if (result < 0) {
        routes_close(fresh);
        return result;
    }
    *routes = fresh;
    return 0;
}

void routes_close(struct routes *routes)
{
    if (!routes)
        return;
    tdestroy(routes->tree, free_record);
    nl_socket_free(routes->socket);
    free(routes);
}

const struct routes_status *routes_status(const struct routes *routes)
{
    return &routes->status;
}

uint32_t routes_port(const struct routes *routes)
{
    return nl_socket_get_local_port(routes->socket);
}

static bool is_wish(const struct record *record, const struct mesh_hops *hops)
{
    if (!wants_split(record))
        return hops->count == 1 && next_hop_equal(&hops->hop[0].via, &record->wish);

    const struct mesh_hops *wish = &record->split->wish;
    for (size_t i = 0; i < hops->count && i < wish->count; i++)
        if (hops->hop[i].share != wish->hop[i].share ||
            !next_hop_equal(&hops->hop[i].via, &wish->hop[i].via))
            return false;
    return hops->count == wish->count;
}

void routes_want(struct routes *routes, const struct route_key *key, const struct mesh_hops *hops)
{
    const struct mesh_next_hop *via = hops ? &hops->hop[0].via : NULL;
    struct record *record = via ? find_or_add(routes, key) : find(routes, key);

    if (!record || (!via && !record->wanted && !record->inherited) ||
        (via && record->wanted && is_wish(record, hops)))
        return;
    record->wanted = via != NULL;
    record->inherited = false;
    if (via)
        record->wish = *via;
    wish_split(routes, record, hops);
    update_refusal(routes, record);
    enqueue(routes, record);
}

bool routes_wanted(const struct routes *routes, const struct route_key *key)
{
    const struct record *record = find(routes, key);

    return record && record->wanted;
}

bool routes_wish(const struct routes *routes, const struct route_key *key, struct mesh_hops *hops)
{
    const struct record *record = find(routes, key);

    if (!record || !record->wanted)
        return false;
    *hops = wants_split(record) ? record->split->wish
                                : (struct mesh_hops){1, {{record->wish, MESH_WHOLE}}};
    return true;
}

bool routes_refuses(const struct routes *routes, const struct route_key *key)
{
    const struct record *record = find(routes, key);

    return record && record->refuses;
}

void routes_doubt(struct routes *routes, uint32_t interface)
{
    if (routes->settled)
        return;
    for (struct record *each = LIST_FIRST(&routes->all); each; each = LIST_NEXT(each, all)) {
        if (needs_stand_in(routes, each) && (!interface || each->actual.interface == interface)) {
            each->doubted = true;
            enqueue(routes, each);
        }
    }
}

void routes_set_source(struct routes *routes, uint8_t family, const struct ip_address *source)
{
    if (ip_address_equal(&routes->sources[family_index(family)], source))
        return;
    if (routes->sources[family_index(family)].family) /* it may have taken its routes along */
        routes_doubt(routes, 0);
    routes->sources[family_index(family)] = *source;
    for (struct record *each = LIST_FIRST(&routes->all); each; each = LIST_NEXT(each, all))
        if (each->key.prefix.address.family == family)
            enqueue(routes, each);
}

void routes_refresh(struct routes *routes, uint32_t interface)
{
    for (struct record *each = LIST_FIRST(&routes->all); each; each = LIST_NEXT(each, all))
        if (!interface || each->wish.interface == interface)
            enqueue(routes, each);
}

static void check_group(struct routes *routes, struct record *record)
{
    record->doubted |= needs_stand_in(routes, record);
    enqueue(routes, record);
}

void routes_check_groups(struct routes *routes)
{
    for (struct record *each = LIST_FIRST(&routes->all); each; each = LIST_NEXT(each, all))
        if (each->split)
            check_group(routes, each);
}

static struct record *holder_of(const struct routes *routes, uint32_t id)
{
    for (struct record *each = LIST_FIRST(&routes->all); each; each = LIST_NEXT(each, all))
        if (each->split && nexthops_holds(&each->split->group, id))
            return each;
    return NULL;
}

static bool is_held(void *routes, uint32_t id)
{
    return holder_of(routes, id) != NULL;
}

void routes_retry(struct routes *routes)
{
    if (!routes->status.failed && !routes->status.blocked && !routes->status.unsplit)
        return;
    for (struct record *each = LIST_FIRST(&routes->all); each; each = LIST_NEXT(each, all))
        if (each->error || (each->split && each->split->refused))
            enqueue(routes, each);
}

void routes_disown(struct routes *routes)
{
    routes->settled = false;
    for (struct record *each = LIST_FIRST(&routes->all); each; each = LIST_NEXT(each, all)) {
        each->wanted = false;
        wish_split(routes, each, NULL);
        each->inherited |= each->installed;
        update_refusal(routes, each);
        enqueue(routes, each);
    }
}

void routes_list_inherited(const struct routes *routes,
                           void (*each)(void *context, const struct ip_prefix *prefix),
                           void *context)
{
    const struct route_owner *owner = &routes->settings.owner;

    for (struct record *at = LIST_FIRST(&routes->all); at; at = LIST_NEXT(at, all))
        if (at->inherited && at->key.table == owner->table && at->key.metric == owner->metric)
            each(context, &at->key.prefix);
}

bool routes_inherited_hop(const struct routes *routes, const struct ip_prefix *prefix,
                          struct mesh_next_hop *via)
{
    const struct route_owner *owner = &routes->settings.owner;
    const struct record *record =
        find(routes, &(struct route_key){*prefix, owner->table, owner->metric});

    if (!record || !record->inherited || !record->actual.interface)
        return false;
    *via = record->actual;
    return true;
}

void routes_settle(struct routes *routes)
{
    routes->settled = true;
    for (struct record *each = LIST_FIRST(&routes->all); each; each = LIST_NEXT(each, all)) {
        if (each->inherited)
            enqueue(routes, each);
        each->inherited = false;
    }
    nexthops_sweep(&routes->nexthops, is_held, routes);
}

bool routes_pending(const struct routes *routes)
{
    return !STAILQ_EMPTY(&routes->queue);
}

/* Returns the group's identifier, or 0 if the route must do without. */
static uint32_t write_group(struct routes *routes, struct record *record)
{
    struct split *split = record->split;
    int result = nexthops_write(&routes->nexthops, &split->group, record->key.prefix.address.family,
                                &split->wish);

    set_refused(routes, split, result < 0);
    if (result == 0)
        return split->group.id;
    snprintf(routes->status.unsplit_reason, sizeof(routes->status.unsplit_reason), "%s",
             routes->nexthops.reason);
    return 0;
}

/* A pin leads out of the network, where replies to our own address would not find their way. */
static bool takes_source(const struct routes *routes, const struct record *record)
{
    return record->wish.interface && !record->key.prefix.from.length &&
           record->key.metric != route_owner_pin_metric(&routes->settings.owner);
}

/* False if the record needs no write, in which case it may be gone. */
static bool plan(struct routes *routes, struct record *record, struct route_write *write)
{
    write->route =
        (struct kernel_route){.key = record->key, .protocol = routes->settings.owner.protocol};
    if (record->installed && (record->shared || !(record->wanted || record->inherited))) {
        write->action = ROUTE_DELETE;
        /* IPv6 merges routes with one key, and would delete them all if no hop were named. */
        if (record->key.prefix.address.family == IP_V6) {
            write->route.via = record->actual;
            write->route.group = record->actual_group;
        }
        return true;
    }
    if (record->wanted) {
        write->action = record->installed ? ROUTE_REPLACE : ROUTE_CREATE;
        write->route.group = wants_split(record) ? write_group(routes, record) : 0;
        if (!write->route.group)
            write->route.via = record->wish;
        if (takes_source(routes, record))
            write->route.source = routes->sources[family_index(record->key.prefix.address.family)];
        return true;
    }
    if (record->inherited && record->doubted) {
        write->action = ROUTE_CREATE;
        return true;
    }
    set_error(routes, record, 0);
    if (!record->installed) {
        drop_unused_split(routes, record);
        tdelete(record, &routes->tree, compare_keys);
        LIST_REMOVE(record, all);
        free(record);
    }
    return false;
}

static void note_failure(struct routes *routes, const struct route_write *write)
{
    char text[IP_TEXT_SIZE];

    if (write->error == -EEXIST) {
        routes->status.blocked_prefix = write->route.key.prefix;
        return;
    }
    routes->status.errors++;
    snprintf(routes->status.failure, sizeof(routes->status.failure), "%s: %s",
             ip_prefix_format(&write->route.key.prefix, text), write->reason);
}

static void conclude(struct routes *routes, struct record *record, const struct route_write *write)
{
    bool deleting = write->action == ROUTE_DELETE;
    int error = deleting && write->error == -ESRCH ? 0 : write->error;

    if (error == -EEXIST && record->inherited) { /* it needs no stand-in */
        record->doubted = false;
        enqueue(routes, record);
        return;
    }
    set_error(routes, record, error);
    if (error) {
        note_failure(routes, write);
        return;
    }
    record->written = record->confirmed = true;
    record->doubted = false;
    set_actual(routes, record, deleting ? NULL : &write->route);
    drop_unused_split(routes, record);
    if (deleting)
        enqueue(routes, record); /* to be created again, or forgotten */
}

void routes_commit(struct routes *routes)
{
    struct route_write writes[ROUTE_BATCH];
    struct record *records[ROUTE_BATCH];
    uint64_t until_us = process_now_us() + SLICE_US;

    for (int batch = 0;
         routes_pending(routes) && (batch < LEAST_BATCHES || process_now_us() < until_us);
         batch++) {
        size_t count = 0;
        bool alone = false;
        while (!alone && count < ROUTE_BATCH && routes_pending(routes)) {
            struct record *record = STAILQ_FIRST(&routes->queue);
            /* A group is written at once, and slowly: the kernel waits for every processor. */
            if (record->split && count)
                break;
            alone = record->split != NULL;
            STAILQ_REMOVE_HEAD(&routes->queue, queue);
            record->queued = false;
            if (plan(routes, record, &writes[count]))
                records[count++] = record;
        }
        if (alone) /* one group can take a whole slice on a busy machine */
            batch = LEAST_BATCHES;
        if (count)
            route_write_all(routes->socket, writes, count);
        for (size_t i = 0; i < count; i++)
            conclude(routes, records[i], &writes[i]);
    }
}

static bool is_as_wished(const struct record *record, const struct kernel_route *route)
{
    if (wants_split(record) && !record->split->refused)
        return route->group && route->group == record->split->group.id;
    return !route->group && next_hop_equal(&route->via, &record->wish);
}

static struct record *found_ours(struct routes *routes, const struct kernel_route *route)
{
    struct record *record = find_or_add(routes, &route->key);

    if (!record)
        return NULL;
    if (!record->installed && !record->wanted)
        record->inherited = !routes->settled;
    if (route->group && !record->split && split_for(routes, record))
        nexthops_adopt(&routes->nexthops, &record->split->group, route->group);
    if (!record->wanted || !record->installed || !is_as_wished(record, route))
        enqueue(routes, record);
    set_actual(routes, record, route);
    record->confirmed = true;
    return record;
}

static void give_way(struct routes *routes, struct record *record)
{
    if (record && record->installed) {
        record->shared = record->confirmed = true;
        enqueue(routes, record);
    }
}

static void lost(struct routes *routes, struct record *record)
{
    bool stand_in = needs_stand_in(routes, record);

    routes->status.repaired += record->installed && record->wanted;
    set_actual(routes, record, NULL);
    record->inherited = record->doubted = stand_in;
    enqueue(routes, record);
}

void routes_notice(struct routes *routes, const struct kernel_route *route, bool deleted)
{
    struct record *record = find(routes, &route->key);

    if (!deleted && route_is_ours(&routes->settings.owner, route))
        found_ours(routes, route);
    else if (!deleted)
        give_way(routes, record);
    else if (record && route_is_ours(&routes->settings.owner, route) &&
             route->group == record->actual_group && next_hop_equal(&route->via, &record->actual))
        lost(routes, record);
    else if (record)
        enqueue(routes, record); /* what blocked it may be gone */
}

void routes_notice_nexthop(struct routes *routes, uint32_t id)
{
    struct record *record = holder_of(routes, id);

    if (record)
        check_group(routes, record);
}

void routes_scan_begin(struct routes *routes)
{
    routes->last_foreign = (struct route_key){0};
    for (struct record *each = LIST_FIRST(&routes->all); each; each = LIST_NEXT(each, all))
        each->confirmed = each->written = false;
}

void routes_scan_found(struct routes *routes, const struct kernel_route *route)
{
    struct record *record = find(routes, &route->key);

    if (!route_is_ours(&routes->settings.owner, route)) {
        routes->last_foreign = route->key;
        give_way(routes, record);
    } else if (!record || !record->written) {
        record = found_ours(routes, route);
        if (compare_keys(&routes->last_foreign, &route->key) == 0)
            give_way(routes, record);
    }
}

void routes_scan_end(struct routes *routes)
{
    for (struct record *each = LIST_FIRST(&routes->all); each; each = LIST_NEXT(each, all))
        if (each->installed && !each->confirmed)
            lost(routes, each);
    routes_retry(routes);
}
