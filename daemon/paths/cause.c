#include "paths/cause.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(MESH_MAX_ROUTERS < UINT16_MAX, "slots must fit among the parents");

void cause_free(struct cause *cause)
{
    free(cause->parents);
}

uint32_t cause_say(struct cause *cause, const char *format, ...)
{
    va_list values;

    cause->newest = cause->newest == UINT32_MAX ? CAUSE_TEXTS : cause->newest + 1;
    va_start(values, format);
    vsnprintf(cause->texts[cause->newest % CAUSE_TEXTS], CAUSE_SIZE, format, values);
    va_end(values);
    return cause->newest;
}

const char *cause_text(const struct cause *cause, uint32_t number)
{
    return number && cause->newest - number < CAUSE_TEXTS ? cause->texts[number % CAUSE_TEXTS]
                                                          : NULL;
}

static uint32_t old_parent(const struct cause *cause, uint32_t router)
{
    return router < cause->parent_count && cause->parents[router] != UINT16_MAX
               ? cause->parents[router]
               : NONE;
}

void cause_note(struct cause *cause, const struct database *database, uint32_t slot,
                const struct record *before)
{
    const struct record *record = record_at(database, slot);
    uint32_t from = record_origin(record), to = record_subject(record);

    if (record_type(record) == RECORD_ROUTER && before->withdrawn)
        return;
    for (uint32_t i = 0; i < cause->count; i++) {
        if (cause->suspects[i].slot == slot)
            return;
    }
    if (cause->count < CAUSE_SUSPECTS)
        cause->suspects[cause->count++] = (struct suspect){slot, {0}, *before};
    else if (from == database->self || old_parent(cause, to) == from)
        cause->suspects[slot % CAUSE_SUSPECTS] = (struct suspect){slot, {0}, *before};
}

void cause_prefix(struct cause *cause, struct database *database, const struct record *record)
{
    struct prefix *prefix = prefix_at(database, record_subject(record));
    const char *name = router_at(database, record_origin(record))->name;
    const char *text = cause_text(cause, cause->newest);
    char words[CAUSE_SIZE];

    /* Without the prefix, so that thousands that come together share them. */
    if (record->weight && !record->withdrawn)
        snprintf(words, sizeof(words), "announced by %s at weight %u", name, record->weight);
    else
        snprintf(words, sizeof(words), "%s by %s", record->withdrawn ? "withdrawn" : "announced",
                 name);
    prefix->cause =
        text && strcmp(text, words) == 0 ? cause->newest : cause_say(cause, "%s", words);
}

static const char *class_change(uint32_t before, uint32_t now)
{
    static const struct {
        uint32_t weight;
        const char *set, *cleared;
    } CLASSES[] = {
        {WEIGHT_FAILED, "stopped delivering", "delivers again"},
        {WEIGHT_DRAINED, "is drained", "is no longer drained"},
        {WEIGHT_BACKUP, "is now a backup", "is no longer a backup"},
    };

    for (size_t i = 0; i < sizeof(CLASSES) / sizeof(*CLASSES); i++) {
        if ((before ^ now) & CLASSES[i].weight)
            return now & CLASSES[i].weight ? CLASSES[i].set : CLASSES[i].cleared;
    }
    return NULL;
}

static uint32_t describe(struct cause *cause, const struct database *database,
                         const struct suspect *suspect, uint8_t family)
{
    const struct record *now = record_at(database, suspect->slot), *before = &suspect->before;
    const char *from = router_at(database, record_origin(now))->name;
    const char *when = now->traits & family_bit(family) ? "no longer" : "now";
    bool of_family = (now->traits ^ before->traits) & family_bit(family);

    if (record_type(now) == RECORD_ROUTER)
        return of_family ? cause_say(cause, "%s %s forwards IPv%d", from, when, family)
                         : cause_say(cause, "%s changed its setting of symmetric", from);

    const char *to = router_at(database, record_subject(now))->name;
    const char *what = class_change(before->weight, now->weight);
    if (now->withdrawn != before->withdrawn)
        return cause_say(cause, "link %s > %s %s", from, to,
                         now->withdrawn ? "went down" : "came up");
    if (of_family)
        return cause_say(cause, "link %s > %s %s carries IPv%d", from, to, when, family);
    if (what)
        return cause_say(cause, "link %s > %s %s", from, to, what);
    return cause_say(cause, "link %s > %s delivers %.1f%%, weight %u -> %u", from, to,
                     100.0 * now->delivery / WIRE_CERTAIN, before->weight, now->weight);
}

/* How much the suspect has changed the hop from one router to the next. */
static uint32_t effect_on(const struct database *database, const struct suspect *suspect,
                          uint8_t family, uint32_t from, uint32_t to)
{
    const struct record *now = record_at(database, suspect->slot), *before = &suspect->before;
    unsigned changed = now->traits ^ before->traits;
    bool along = record_origin(now) == from && record_subject(now) == to;
    bool against = record_origin(now) == to && record_subject(now) == from;

    if (now->key != before->key)
        return 0;
    if (record_type(now) == RECORD_ROUTER)
        return changed & TRAIT_SYMMETRIC ||
                       (record_origin(now) == from && changed & family_bit(family))
                   ? WEIGHT_FAILED / 2
                   : 0;
    /* These take the opposite direction with them. */
    if ((along || against) && (now->withdrawn != before->withdrawn || changed & family_bit(family)))
        return WEIGHT_FAILED / 2;
    if (!along && !(against && database->symmetric))
        return 0;
    return now->weight > before->weight ? now->weight - before->weight
                                        : before->weight - now->weight;
}

struct inquiry {
    struct cause *cause;
    const struct database *database;
    uint8_t family;
    struct suspect *culprit;
    uint32_t effect;
};

/* Along the path to a router in the tree, or with NULL in the one before. */
static void inquire(struct inquiry *inquiry, const struct spf_tree *tree, uint32_t to)
{
    struct cause *cause = inquiry->cause;

    while (to < (tree ? tree->count : cause->parent_count)) {
        uint32_t from = tree ? tree->nodes[to].parent : old_parent(cause, to);
        for (uint32_t i = 0; from != NONE && i < cause->count; i++) {
            uint32_t effect =
                effect_on(inquiry->database, &cause->suspects[i], inquiry->family, from, to);
            if (effect > inquiry->effect) {
                inquiry->effect = effect;
                inquiry->culprit = &cause->suspects[i];
            }
        }
        to = from;
    }
}

void cause_blame(struct cause *cause, const struct spf_tree *tree, const struct database *database,
                 struct prefix *prefix, uint32_t left)
{
    struct inquiry inquiry = {cause, database, prefix->prefix.address.family, NULL, 0};

    if (!cause->count)
        return;
    inquire(&inquiry, NULL, left);
    inquire(&inquiry, tree, spf_nearest(tree, database, prefix));

    struct suspect *culprit = inquiry.culprit;
    if (!culprit)
        return;
    /* Both families share the words, unless those name one. */
    bool of_family =
        (record_at(database, culprit->slot)->traits ^ culprit->before.traits) & IP_ALL_BITS;
    uint32_t *number = &culprit->numbers[of_family ? family_index(inquiry.family) : 0];
    if (!cause_text(cause, *number))
        *number = describe(cause, database, culprit, inquiry.family);
    prefix->cause = *number;
}

void cause_conclude(struct cause *cause, const struct spf_tree *tree)
{
    uint16_t *parents =
        array_reserve(cause->parents, &cause->parent_capacity, tree->count, sizeof(*parents));

    cause->count = cause->parent_count = 0;
    if (!parents)
        return;
    cause->parents = parents;
    for (; cause->parent_count < tree->count; cause->parent_count++)
        parents[cause->parent_count] = (uint16_t)tree->nodes[cause->parent_count].parent;
}
