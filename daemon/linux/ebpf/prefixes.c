/* Every change of next hop names its prefixes again, by the thousand and while traffic is being
 * lost. They are transit prefixes before and after, so that must not cost a system call each. */
#include "linux/ebpf/prefixes.h"

#include <bpf/bpf.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "bpf/layout.h"

struct prefix_entry {
    struct ip_prefix prefix; /* first, so that ip_prefix_compare() orders entries */
    uint8_t use;
};

static bool write_map(int map, const struct ip_prefix *prefix, enum counters_prefix use)
{
    union prefix_key key = {.bits = 32U + prefix->length, .ip_version = prefix->address.family};
    uint8_t transit = use == COUNTERS_TRANSIT;

    memcpy(key.address, prefix->address.bytes, sizeof key.address);
    if (use == COUNTERS_FORGET)
        return !bpf_map_delete_elem(map, &key);
    return !bpf_map_update_elem(map, &key, &transit, BPF_ANY);
}

static struct prefix_entry *find_or_add(struct prefixes *prefixes, const struct ip_prefix *prefix)
{
    struct prefix_entry **found = tfind(prefix, &prefixes->tree, ip_prefix_compare), *entry;

    if (found)
        return *found;
    entry = malloc(sizeof *entry);
    if (!entry)
        return NULL;
    *entry = (struct prefix_entry){.prefix = *prefix, .use = COUNTERS_FORGET};
    if (tsearch(entry, &prefixes->tree, ip_prefix_compare))
        return entry;
    free(entry);
    return NULL;
}

void prefixes_set(struct prefixes *prefixes, const struct ip_prefix *prefix,
                  enum counters_prefix use)
{
    struct prefix_entry *entry = find_or_add(prefixes, prefix);

    if (!entry)
        return;
    if (entry->use != use && write_map(prefixes->map, prefix, use))
        entry->use = (uint8_t)use;
    if (entry->use == COUNTERS_FORGET) {
        tdelete(entry, &prefixes->tree, ip_prefix_compare);
        free(entry);
    }
}

void prefixes_free(struct prefixes *prefixes)
{
    tdestroy(prefixes->tree, free);
    prefixes->tree = NULL;
}
