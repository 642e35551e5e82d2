/* What all routers know alike: a set of records, each owned and numbered by the router that it
 * describes. A record names a router, one direction of one link, or one announced prefix, so a
 * change floods twenty bytes and a restart leaves the rest standing.
 *
 * Records refer to routers and prefixes by slot. Those two tables also hold what the later
 * stages have worked out for each. */
#ifndef CLOGB_PATHS_DATABASE_H
#define CLOGB_PATHS_DATABASE_H

#include "base/containers.h"
#include "judge/outcomes.h"
#include "paths/terms.h"
#include "wire/wire.h"

enum {
    RECORD_SUBJECT_BITS = 18,
    RECORD_ORIGIN_BITS = 12,
};

struct record {
    uint64_t key;   /* what names it on the wire, so that one look-up finds it */
    uint32_t place; /* its type, and the slots of its origin and its subject */
    uint32_t seq;
    uint32_t weight, spare_weight; /* as in struct wire_record */
    uint32_t sibling; /* links: the opposite direction; prefixes: the next announcer; or NONE */
    uint32_t changed_s;
    uint16_t delivery;
    struct wire_load load;
    uint8_t traits;
    bool withdrawn, urgent;
};

struct router {
    uint64_t id;
    uint64_t boot;
    uint32_t references; /* by records */
    uint32_t reached_s;  /* when there was last a path to it */
    bool reached;        /* ever; else that is when we first heard of it */
    bool withheld;       /* out of reach for so long that we offer its records to nobody */
    uint8_t traits;      /* from its record */
    uint32_t target;     /* see order.h; or NONE */
    char name[MESH_NAME_SIZE];
};

#define LINK_REFUSED (NONE - 1)
#define LINK_OTHER (NONE - 2) /* the host has a route that is not of our making */

struct prefix {
    uint64_t id;
    struct ip_prefix prefix;
    bool accepted;       /* by our filter */
    bool pressed;        /* its hold on the origin (gateways.h) is running out, */
    uint32_t pressed_ms; /* since then */
    uint32_t found_s;    /* when it last had no origin */
    uint32_t cause;      /* of the change that is due: see cause.h; or 0 */
    uint32_t announcers; /* the first of their records, or NONE */
    uint32_t origin;     /* the chosen one, or NONE */
    uint32_t target;     /* of its own, once it has needed one; or NONE */
    uint32_t follows;    /* the target whose next hop it takes, or NONE */
    uint32_t link;       /* that the host's route uses; or NONE, LINK_REFUSED or LINK_OTHER */
    uint32_t stamp;      /* of the split (split.h) that the route has instead, or 0 */
};

enum {
    DATABASE_BATCH = 32, /* the most records that are prefetched at once */
};

struct database {
    struct table records, routers, prefixes;
    uint32_t counts[RECORD_TYPES];
    uint32_t self;
    /* What the routers within reach have in common: see spf_agree(). */
    uint32_t released; /* one that knows no traits, or NONE */
    bool symmetric, symmetry_wanted;
    struct bitset inbound;                /* the records of links to us */
    bool links_changed;                   /* one came or went */
    struct bitset loaded, measured, full; /* link records, by the flags of their load */
    bool loads_changed;
};

static inline struct record *record_at(const struct database *database, uint32_t slot)
{
    return (struct record *)database->records.items + slot;
}

static inline struct router *router_at(const struct database *database, uint32_t slot)
{
    return (struct router *)database->routers.items + slot;
}

static inline struct prefix *prefix_at(const struct database *database, uint32_t slot)
{
    return (struct prefix *)database->prefixes.items + slot;
}

/* 0 for a free slot. */
static inline enum record_type record_type(const struct record *record)
{
    return (enum record_type)(record->place >> (RECORD_ORIGIN_BITS + RECORD_SUBJECT_BITS));
}

static inline uint32_t record_origin(const struct record *record)
{
    return record->place >> RECORD_SUBJECT_BITS & ((1U << RECORD_ORIGIN_BITS) - 1);
}

/* The slot of the router that a link leads to, or of the prefix. */
static inline uint32_t record_subject(const struct record *record)
{
    return record->place & ((1U << RECORD_SUBJECT_BITS) - 1);
}

/* A link counts only when both ends report it. */
static inline bool record_is_edge(const struct database *database, const struct record *record)
{
    return record_type(record) == RECORD_LINK && !record->withdrawn && record->sibling != NONE &&
           !record_at(database, record->sibling)->withdrawn;
}

int database_init(struct database *database, uint32_t router_id);
void database_free(struct database *database);

/* The slot of our version of that record, or NONE. */
uint32_t database_find(const struct database *database, const struct wire_record *record);
/* Readies the cache for finding these. */
void database_prefetch(const struct database *database, const struct wire_record *records,
                       size_t count);
uint32_t database_find_link(const struct database *database, uint32_t from, uint32_t to);
/* The prefix's slot, which is made if it has none. NONE at a limit. */
uint32_t database_need_prefix(struct database *database, const struct ip_prefix *prefix);
/* A slot for a new record, still withdrawn. -ENOSPC at a limit, which `limit` then names. */
int database_add(struct database *database, const struct wire_record *record, uint32_t now_s,
                 uint32_t *slot, const char **limit);
void database_write(struct database *database, uint32_t slot, const struct wire_record *record,
                    uint32_t now_s);
void database_read(const struct database *database, uint32_t slot, struct wire_record *record);
void database_remove(struct database *database, uint32_t slot);
void database_describe_edge(const struct database *database, uint32_t slot, struct mesh_edge *edge);

/* Orders two versions of a record by what they say. Only equal ones give 0. */
int record_compare_content(const struct wire_record *a, const struct wire_record *b);
/* Above 0 if `a` is the newer. */
int record_compare(const struct wire_record *a, const struct wire_record *b);

#endif
