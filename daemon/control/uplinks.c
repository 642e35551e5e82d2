#include "control/uplinks.h"

#define VIEW(member) FIELD(struct uplink_view, member)

static const struct field view_fields[] = {
    FIELD_AS("interface", struct uplink_view, name),
    VIEW(family),
    VIEW(diagnosis),
    VIEW(explanation),
    VIEW(usable),
    VIEW(backup),
    VIEW(drained),
    VIEW(cost),
    VIEW(weight),
    VIEW(share),
    VIEW(loss),
    VIEW(rtt_us),
    VIEW(bits_per_s),
    VIEW(width_bits_per_s),
    VIEW(connections),
    VIEW(unanswered),
    {0},
};

bool next_uplink(const struct control_facts *facts, size_t *cursor, struct uplink_view *view)
{
    while (facts->uplinks.choosers[0] && *cursor < (size_t)UPLINK_MAX * IP_FAMILIES) {
        uint32_t slot = (uint32_t)*cursor / IP_FAMILIES;
        size_t family = (*cursor)++ % IP_FAMILIES;
        if (facts->uplinks.shown[family] >> slot & 1 &&
            chooser_view(facts->uplinks.choosers[family], slot, NULL, view))
            return true;
    }
    return false;
}

void put_uplink_counts(json_object *status, const struct control_facts *facts)
{
    struct uplink_view view;
    unsigned all = 0, usable = 0;

    for (size_t cursor = 0; next_uplink(facts, &cursor, &view);) {
        all |= 1U << view.slot;
        usable |= (unsigned)view.usable << view.slot;
    }
    put_count(status, "uplinks", (uint64_t)__builtin_popcount(all));
    put_count(status, "uplinks_up", (uint64_t)__builtin_popcount(usable));
    put_json(status, "mesh", json_object_new_boolean(!facts->uplinks.alone));
}

json_object *describe_uplinks(const struct control_facts *facts)
{
    json_object *answer = json_object_new_object(), *list = json_object_new_array();
    struct uplink_view view;
    struct ip_prefix prefix;
    char text[IP_TEXT_SIZE];

    for (size_t cursor = 0; next_uplink(facts, &cursor, &view);) {
        json_object *item = fields_to_json(view_fields, &view),
                    *unreached = json_object_new_array();

        for (size_t at = 0; uplink_next_unreached(&view, &at, &prefix);)
            put_item(unreached, json_object_new_string(ip_prefix_format(&prefix, text)));
        put_json(item, "unreached", unreached);
        put_item(list, item);
    }
    put_json(answer, "uplinks", list);
    put_count(answer, "connections_ended", facts->uplinks.ended);
    return answer;
}

json_object *describe_uplink_choice(const struct control_facts *facts,
                                    const struct ip_address *address)
{
    const struct chooser *chooser = facts->uplinks.choosers[family_index(address->family)];
    struct uplink_view view;
    char text[IP_TEXT_SIZE];
    const char *rule;

    if (!chooser || !chooser_plan(chooser)->count)
        return NULL;

    const struct plan *plan = chooser_plan(chooser);
    json_object *answer = json_object_new_object(), *list = json_object_new_array();
    uint32_t chosen = chooser_choice(chooser, address, &rule);
    put_text(answer, "address", ip_address_format(address, text));
    put_text(answer, "rule", rule);
    put_text(answer, "uplink", NULL);
    for (size_t i = 0; i < plan->count; i++) {
        chooser_view(chooser, plan->order[i], address, &view);

        json_object *item = fields_to_json(view_fields, &view);
        put_number(item, "reach", view.reach);
        put_text(item, "shuns",
                 view.shunned.address.family ? ip_prefix_format(&view.shunned, text) : NULL);
        put_item(list, item);
        if (plan->order[i] == chosen)
            put_text(answer, "uplink", view.name);
    }
    put_json(answer, "uplinks", list);
    return answer;
}
