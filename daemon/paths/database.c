#include "paths/database.h"

#include "base/units.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

_Static_assert(MESH_MAX_ROUTERS <= 1 << RECORD_ORIGIN_BITS && RECORD_TYPES <= 4,
               "a record's place must fit in 32 bits");

static uint32_t place_of(enum record_type type, uint32_t origin, uint32_t subject)
{
    return ((uint32_t)type << RECORD_ORIGIN_BITS | origin) << RECORD_SUBJECT_BITS | subject;
}

/* No id is 0. A link's key is the ids of its ends, and a router's is its own and 0. A prefix's is
 * its place, which lies below all those. */
static uint64_t key_of_ids(uint64_t origin, uint64_t peer)
{
    return origin << 32 | peer;
}

static uint64_t key_of_link_or_router(const struct wire_record *record)
{
    return key_of_ids(record->origin, record->type == RECORD_LINK ? record->peer : 0);
}

static uint32_t need_router(struct database *database, uint32_t id, uint32_t now_s)
{
    uint32_t slot = table_find(&database->routers, id);

    if (slot != NONE || database->routers.members >= MESH_MAX_ROUTERS)
        return slot;
    slot = table_add(&database->routers, id);
    if (slot == NONE)
        return NONE;

    struct router *router = router_at(database, slot);
    router->target = NONE;
    router->reached_s = now_s;
    snprintf(router->name, sizeof(router->name), "%08x", id);
    return slot;
}

static uint32_t find_prefix(const struct database *database, const struct ip_prefix *prefix)
{
    uint32_t slot = table_find(&database->prefixes, wire_prefix_id(prefix));

    return slot == NONE || ip_prefix_compare(&prefix_at(database, slot)->prefix, prefix) ? NONE
                                                                                         : slot;
}

uint32_t database_need_prefix(struct database *database, const struct ip_prefix *prefix)
{
    uint64_t id = wire_prefix_id(prefix);

    if (table_find(&database->prefixes, id) != NONE)
        return find_prefix(database, prefix);
    if (database->prefixes.members >= 1U << RECORD_SUBJECT_BITS)
        return NONE;

    uint32_t slot = table_add(&database->prefixes, id);
    if (slot != NONE) {
        *prefix_at(database, slot) = (struct prefix){.id = id,
                                                     .prefix = *prefix,
                                                     .announcers = NONE,
                                                     .origin = NONE,
                                                     .target = NONE,
                                                     .follows = NONE,
                                                     .link = NONE};
    }
    return slot;
}

int database_init(struct database *database, uint32_t router_id)
{
    *database = (struct database){
        .records.item_size = sizeof(struct record),
        .routers.item_size = sizeof(struct router),
        .prefixes.item_size = sizeof(struct prefix),
        .released = NONE,
    };
    database->self = need_router(database, router_id, 0);
    if (database->self == NONE)
        return -ENOMEM;
    router_at(database, database->self)->references = 1;
    return 0;
}

void database_free(struct database *database)
{
    table_free(&database->records);
    table_free(&database->routers);
    table_free(&database->prefixes);
    bitset_clear(&database->inbound);
    bitset_clear(&database->loaded);
    bitset_clear(&database->measured);
    bitset_clear(&database->full);
}

uint32_t database_find_link(const struct database *database, uint32_t from, uint32_t to)
{
    if (from == NONE || to == NONE)
        return NONE;
    return table_find(&database->records,
                      key_of_ids(router_at(database, from)->id, router_at(database, to)->id));
}

uint32_t database_find(const struct database *database, const struct wire_record *record)
{
    if (record->type != RECORD_PREFIX)
        return table_find(&database->records, key_of_link_or_router(record));

    uint32_t origin = table_find(&database->routers, record->origin);
    uint32_t subject = find_prefix(database, &record->prefix);
    if (origin == NONE || subject == NONE)
        return NONE;
    return table_find(&database->records, place_of(RECORD_PREFIX, origin, subject));
}

void database_prefetch(const struct database *database, const struct wire_record *records,
                       size_t count)
{
    uint64_t keys[DATABASE_BATCH];
    size_t known = 0;

    for (size_t i = 0; i < count && known < DATABASE_BATCH; i++) {
        if (records[i].type != RECORD_PREFIX)
            keys[known++] = key_of_link_or_router(&records[i]);
    }
    if (known)
        table_prefetch(&database->records, keys, known);
}

static void join_up(struct database *database, uint32_t slot)
{
    struct record *record = record_at(database, slot);
    uint32_t origin = record_origin(record), subject = record_subject(record);

    record->sibling = NONE;
    router_at(database, origin)->references++;
    if (record_type(record) == RECORD_LINK) {
        router_at(database, subject)->references++;
        if (subject == database->self)
            bitset_add(&database->inbound, slot);
        record->sibling = database_find_link(database, subject, origin);
        if (record->sibling != NONE)
            record_at(database, record->sibling)->sibling = slot;
    } else if (record_type(record) == RECORD_PREFIX) {
        record->sibling = prefix_at(database, subject)->announcers;
        prefix_at(database, subject)->announcers = slot;
    }
}

int database_add(struct database *database, const struct wire_record *record, uint32_t now_s,
                 uint32_t *slot, const char **limit)
{
    static const struct {
        uint32_t most;
        const char *name;
    } LIMITS[RECORD_TYPES] = {
        [RECORD_ROUTER] = {MESH_MAX_ROUTERS, "routers"},
        [RECORD_LINK] = {MESH_MAX_LINKS, "links"},
        [RECORD_PREFIX] = {MESH_MAX_PREFIXES, "prefixes"},
    };

    *limit = LIMITS[record->type].name;
    bool ours = record->origin == router_at(database, database->self)->id;
    /* Our own have room beyond the limit, so that others cannot silence us. */
    if (database->counts[record->type] >= (ours ? 2 : 1) * LIMITS[record->type].most)
        return -ENOSPC;

    *limit = LIMITS[RECORD_ROUTER].name;
    uint32_t origin = need_router(database, record->origin, now_s);
    uint32_t subject = record->type == RECORD_LINK ? need_router(database, record->peer, now_s) : 0;
    if (origin == NONE || subject == NONE)
        return -ENOSPC;

    *limit = "memory";
    if (record->type == RECORD_PREFIX)
        subject = database_need_prefix(database, &record->prefix);
    if (subject == NONE)
        return -ENOMEM;

    uint32_t place = place_of(record->type, origin, subject);
    *slot = table_add(&database->records,
                      record->type == RECORD_PREFIX ? place : key_of_link_or_router(record));
    if (*slot == NONE)
        return -ENOMEM;
    record_at(database, *slot)->place = place;
    record_at(database, *slot)->withdrawn = true;
    database->counts[record->type]++;
    join_up(database, *slot);
    return 0;
}

static void note_load(struct database *database, uint32_t slot, struct wire_load load)
{
    record_at(database, slot)->load = load;
    database->loads_changed |= bitset_remove(&database->loaded, slot);
    bitset_remove(&database->measured, slot);
    bitset_remove(&database->full, slot);
    if (load.flags)
        database->loads_changed |= bitset_add(&database->loaded, slot);
    if (load.flags & LOAD_MEASURED)
        bitset_add(&database->measured, slot);
    if (load.flags & LOAD_FULL)
        bitset_add(&database->full, slot);
}

void database_write(struct database *database, uint32_t slot, const struct wire_record *record,
                    uint32_t now_s)
{
    struct record *stored = record_at(database, slot);

    database->links_changed |=
        record->type == RECORD_LINK && stored->withdrawn != record->withdrawn;
    stored->seq = record->seq;
    stored->weight = record->weight;
    stored->spare_weight = record->spare_weight;
    stored->traits = record->traits;
    stored->delivery = record->delivery;
    stored->withdrawn = record->withdrawn;
    stored->urgent = record->urgent;
    stored->changed_s = now_s;
    note_load(database, slot, record->load);
    if (record->type == RECORD_ROUTER) {
        struct router *router = router_at(database, record_origin(stored));
        router->boot = record->boot;
        router->traits = record->traits;
        memcpy(router->name, record->name, sizeof(router->name));
    }
}

void database_read(const struct database *database, uint32_t slot, struct wire_record *record)
{
    const struct record *stored = record_at(database, slot);
    const struct router *origin = router_at(database, record_origin(stored));

    *record = (struct wire_record){
        .type = (uint8_t)record_type(stored),
        .withdrawn = stored->withdrawn,
        .urgent = stored->urgent,
        .origin = (uint32_t)(stored->key >> 32),
        .seq = stored->seq,
        .weight = stored->weight,
        .spare_weight = stored->spare_weight,
        .traits = stored->traits,
        .delivery = stored->delivery,
        .load = stored->load,
    };
    if (record->type == RECORD_ROUTER) {
        record->boot = origin->boot;
        memcpy(record->name, origin->name, sizeof(record->name));
    } else if (record->type == RECORD_LINK) {
        record->peer = (uint32_t)stored->key;
    } else {
        record->origin = (uint32_t)origin->id;
        record->prefix = prefix_at(database, record_subject(stored))->prefix;
        record->shared = prefix_at(database, record_subject(stored))->target != NONE;
    }
}

void database_remove(struct database *database, uint32_t slot)
{
    struct record *record = record_at(database, slot);

    router_at(database, record_origin(record))->references--;
    if (record_type(record) == RECORD_LINK) {
        router_at(database, record_subject(record))->references--;
        bitset_remove(&database->inbound, slot);
        note_load(database, slot, (struct wire_load){0});
        if (record->sibling != NONE)
            record_at(database, record->sibling)->sibling = NONE;
        database->links_changed = true;
    } else if (record_type(record) == RECORD_PREFIX) {
        uint32_t *chain = &prefix_at(database, record_subject(record))->announcers;
        while (*chain != slot)
            chain = &record_at(database, *chain)->sibling;
        *chain = record->sibling;
    }
    database->counts[record_type(record)]--;
    table_remove(&database->records, slot);
}

static int compare_numbers(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

static uint64_t load_number(const struct wire_load *load)
{
    return (uint64_t)load->flags << 40 | (uint64_t)load->used << 32 | (uint64_t)load->width << 24 |
           (uint64_t)load->pressure << 16 | load->surcharge;
}

int record_compare_content(const struct wire_record *a, const struct wire_record *b)
{
    int order = compare_numbers(a->withdrawn, b->withdrawn);

    order = order ? order : compare_numbers(a->weight, b->weight);
    order = order ? order : compare_numbers(a->delivery, b->delivery);
    order = order ? order : compare_numbers(a->boot, b->boot);
    order = order || a->type != RECORD_ROUTER ? order : strcmp(a->name, b->name);
    order = order ? order : compare_numbers(a->traits, b->traits);
    order = order ? order : compare_numbers(a->spare_weight, b->spare_weight);
    return order ? order : compare_numbers(load_number(&a->load), load_number(&b->load));
}

int record_compare(const struct wire_record *a, const struct wire_record *b)
{
    int32_t ahead = seq_ahead(a->seq, b->seq);

    if (ahead == INT32_MIN)
        return compare_numbers(a->seq, b->seq);
    return ahead ? ahead : record_compare_content(a, b);
}

void database_describe_edge(const struct database *database, uint32_t slot, struct mesh_edge *edge)
{
    const struct record *record = record_at(database, slot);
    const struct router *from = router_at(database, record_origin(record));
    const struct router *to = router_at(database, record_subject(record));

    *edge = (struct mesh_edge){.from_id = (uint32_t)from->id,
                               .to_id = (uint32_t)to->id,
                               .from = from->name,
                               .to = to->name,
                               .weight = record->weight,
                               .delivery = (double)record->delivery / WIRE_CERTAIN};
}
