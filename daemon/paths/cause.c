#include "paths/cause.h"

#include <stdio.h>
#include <string.h>

static bool is_used(const struct spf_tree *tree, const struct database *database, uint32_t slot)
{
    const struct record *record = record_at(database, slot);
    uint32_t from = record_origin(record), to = record_subject(record);

    if (to < tree->count && tree->nodes[to].parent == from)
        return true;
    /* A link that goes takes the opposite direction with it. */
    return record->withdrawn && from < tree->count && tree->nodes[from].parent == to;
}

static uint32_t size_of(const struct database *database, const struct suspect *suspect)
{
    const struct record *now = record_at(database, suspect->slot), *before = &suspect->before;

    if (now->withdrawn != before->withdrawn)
        return WEIGHT_FAILED / 2;
    return now->weight > before->weight ? now->weight - before->weight
                                        : before->weight - now->weight;
}

void cause_note(struct cause *cause, const struct spf_tree *tree, const struct database *database,
                uint32_t slot, const struct record *before)
{
    struct suspect suspect = {slot, *before, is_used(tree, database, slot)};

    if (cause->count < CAUSE_SUSPECTS)
        cause->suspects[cause->count++] = suspect;
    else if (suspect.was_used)
        cause->suspects[slot % CAUSE_SUSPECTS] = suspect;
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

static void describe(char *text, const struct database *database, const struct suspect *suspect)
{
    const struct record *now = record_at(database, suspect->slot), *before = &suspect->before;
    const char *from = router_at(database, record_origin(now))->name;

    const char *to = router_at(database, record_subject(now))->name;
    const char *what = class_change(before->weight, now->weight);
    if (now->withdrawn != before->withdrawn)
        what = now->withdrawn ? "went down" : "came up";
    if (what) {
        snprintf(text, CAUSE_SIZE, "link %s > %s %s", from, to, what);
        return;
    }
    snprintf(text, CAUSE_SIZE, "link %s > %s delivers %.1f%%, weight %u -> %u", from, to,
             100.0 * now->delivery / WIRE_CERTAIN, before->weight, now->weight);
}

void cause_prefix(struct cause *cause, const struct database *database, const struct record *record)
{
    char prefix[IP_TEXT_SIZE];

    snprintf(cause->text, CAUSE_SIZE, "%s %s %s", router_at(database, record_origin(record))->name,
             record->withdrawn ? "withdrew" : "announced",
             ip_prefix_format(&prefix_at(database, record_subject(record))->prefix, prefix));
    if (!record->withdrawn && record_origin(record) != database->self)
        memcpy(cause->gain, cause->text, CAUSE_SIZE);
}

void cause_traits(struct cause *cause, const struct database *database, const struct record *record,
                  const struct record *before)
{
    const char *from = router_at(database, record_origin(record))->name;
    unsigned changed = before->withdrawn || record->withdrawn ? 0 : record->traits ^ before->traits;
    uint8_t family = changed & family_bit(IP_V4) ? IP_V4 : IP_V6;
    const char *when = record->traits & family_bit(family) ? "no longer" : "now";

    if (changed & TRAIT_SYMMETRIC)
        snprintf(cause->text, CAUSE_SIZE, "%s changed its setting of symmetric", from);
    if (!(changed & IP_ALL_BITS))
        return;
    if (record_type(record) == RECORD_ROUTER)
        snprintf(cause->text, CAUSE_SIZE, "%s %s forwards IPv%d", from, when, family);
    else
        snprintf(cause->text, CAUSE_SIZE, "link %s > %s %s carries IPv%d", from,
                 router_at(database, record_subject(record))->name, when, family);
    memcpy(cause->gain, cause->text, CAUSE_SIZE);
}

void cause_conclude(struct cause *cause, const struct spf_tree *tree,
                    const struct database *database, bool needed)
{
    const struct suspect *culprit = NULL, *newcomer = NULL;

    for (uint32_t i = 0; needed && i < cause->count; i++) {
        const struct suspect *suspect = &cause->suspects[i];
        const struct record *record = record_at(database, suspect->slot);
        bool came_up = suspect->before.withdrawn && record->sibling != NONE &&
                       is_used(tree, database, record->sibling);

        if (record->key != suspect->before.key ||
            !(suspect->was_used || came_up || is_used(tree, database, suspect->slot)))
            continue;
        if (!culprit || size_of(database, suspect) > size_of(database, culprit))
            culprit = suspect;
        if (suspect->before.withdrawn)
            newcomer = suspect;
    }
    if (culprit)
        describe(cause->text, database, culprit);
    if (newcomer)
        describe(cause->gain, database, newcomer);
    cause->count = 0;
}
