#include "paths/split.h"

#include "base/units.h"

struct split_hop *split_hop(struct split *split, uint32_t link)
{
    for (uint32_t i = 0; i < split->count; i++) {
        if (split->hops[i].link == link)
            return &split->hops[i];
    }
    return NULL;
}

uint32_t split_share(const struct split *split, uint32_t link)
{
    for (uint32_t i = 0; i < split->count; i++) {
        if (split->hops[i].link == link)
            return split->hops[i].share;
    }
    return 0;
}

uint64_t split_top(const struct split *split)
{
    uint64_t top = 0;

    for (uint32_t i = 0; i < split->count; i++)
        top = max_u64(top, split->hops[i].label);
    return top;
}

bool split_move(struct split *split, struct split_hop installed, uint32_t from, struct split_hop to,
                uint32_t amount)
{
    if (!split->count) {
        split->hops[split->count++] = installed;
        split->hops[0].share = MESH_WHOLE;
    }
    struct split_hop *giver = split_hop(split, from);
    amount = giver ? (uint32_t)min_u64(amount, giver->share) : 0;
    bool fits = amount && (split->count < MESH_MAX_SHARES || amount == giver->share ||
                           split_hop(split, to.link));

    if (fits) {
        giver->share -= amount;
        if (!giver->share)
            *giver = split->hops[--split->count];
        if (!split_hop(split, to.link)) {
            to.share = 0;
            split->hops[split->count++] = to;
        }
        split_hop(split, to.link)->share += amount;
    }
    if (split->count == 1 && split->hops[0].link == installed.link)
        split->count = 0;
    return fits;
}

size_t split_sorted(const struct split *split, struct split_hop hops[MESH_MAX_SHARES])
{
    for (size_t i = 0; i < split->count; i++) {
        size_t at = i;
        for (; at && hops[at - 1].share < split->hops[i].share; at--)
            hops[at] = hops[at - 1];
        hops[at] = split->hops[i];
    }
    return split->count;
}
