#include "control/describe.h"

#include "control/explain.h"
#include "control/fields.h"
#include "control/uplinks.h"

static const struct field status_fields[] = {
    FIELD(struct mesh_status, name),           FIELD_ID("router_id", struct mesh_status, router_id),
    FIELD(struct mesh_status, settled),        FIELD(struct mesh_status, interfaces),
    FIELD(struct mesh_status, neighbours),     FIELD(struct mesh_status, neighbours_up),
    FIELD(struct mesh_status, routers),        FIELD(struct mesh_status, links),
    FIELD(struct mesh_status, prefixes),       FIELD(struct mesh_status, routes),
    FIELD(struct mesh_status, routes_waiting), FIELD(struct mesh_status, unacknowledged),
    FIELD(struct mesh_status, clone),          {0},
};

static const struct field count_fields[] = {
    FIELD(struct mesh_counts, packets_sent),
    FIELD(struct mesh_counts, bytes_sent),
    FIELD(struct mesh_counts, packets_received),
    FIELD(struct mesh_counts, bytes_received),
    FIELD(struct mesh_counts, malformed),
    FIELD(struct mesh_counts, unauthenticated),
    FIELD(struct mesh_counts, replayed),
    FIELD(struct mesh_counts, over_limit),
    FIELD(struct mesh_counts, reports),
    FIELD(struct mesh_counts, records_originated),
    FIELD(struct mesh_counts, route_computations),
    FIELD(struct mesh_counts, route_changes),
    FIELD(struct mesh_counts, summaries_taken),
    FIELD(struct mesh_counts, summaries_refused),
    {0},
};

static const struct field fact_fields[] = {
    FIELD(struct control_facts, uptime_s),
    FIELD(struct control_facts, ebpf),
    FIELD(struct control_facts, authenticated),
    FIELD(struct control_facts, plugin),
    FIELD(struct control_facts, kernel_routes),
    FIELD(struct control_facts, routes_repaired),
    FIELD(struct control_facts, netlink_errors),
    FIELD(struct control_facts, netlink_overflows),
    {0},
};

static const struct field link_fields[] = {
    FIELD_AS("interface", struct mesh_link, interface_name),
    FIELD_AS("neighbour", struct mesh_link, name),
    FIELD_ID("router_id", struct mesh_link, router_id),
    FIELD(struct mesh_link, address),
    FIELD(struct mesh_link, ipv4),
    FIELD(struct mesh_link, ipv6),
    FIELD(struct mesh_link, backup),
    FIELD(struct mesh_link, drained),
    FIELD(struct mesh_link, counted),
    FIELD(struct mesh_link, cost),
    FIELD(struct mesh_link, weight),
    FIELD(struct mesh_link, loss),
    FIELD(struct mesh_link, delivery),
    FIELD(struct mesh_link, lower),
    FIELD(struct mesh_link, upper),
    FIELD(struct mesh_link, reverse_loss),
    FIELD(struct mesh_link, reverse_delivery),
    FIELD(struct mesh_link, reverse_weight),
    FIELD(struct mesh_link, rtt_us),
    FIELD(struct mesh_link, queue_us),
    FIELD(struct mesh_link, backlog_bytes),
    FIELD(struct mesh_link, packets_per_s),
    FIELD(struct mesh_link, bits_per_s),
    FIELD(struct mesh_link, reverse_packets_per_s),
    FIELD(struct mesh_link, reverse_bits_per_s),
    FIELD(struct mesh_link, capacity_bits_per_s),
    FIELD(struct mesh_link, distrust),
    FIELD(struct mesh_link, packets_sent),
    FIELD(struct mesh_link, packets_lost),
    FIELD(struct mesh_link, probes_sent),
    FIELD(struct mesh_link, probes_lost),
    FIELD(struct mesh_link, not_forwarded),
    FIELD(struct mesh_link, queue_drops),
    FIELD(struct mesh_link, weight_changes),
    {0},
};

static const struct field radio_fields[] = {
    FIELD(struct radio_view, width_bits_per_s), FIELD(struct radio_view, rate_bits_per_s),
    FIELD(struct radio_view, signal_dbm),       FIELD(struct radio_view, retry_share),
    FIELD(struct radio_view, failure_share),    FIELD(struct radio_view, airtime_share),
    FIELD(struct radio_view, backlog_bytes),    {0},
};

static const struct field route_fields[] = {
    FIELD(struct mesh_route, prefix),
    FIELD_AS("interface", struct mesh_route, interface_name),
    FIELD_AS("gateway", struct mesh_route, via.gateway),
    FIELD(struct mesh_route, neighbour),
    FIELD(struct mesh_route, origin),
    FIELD_ID("origin_id", struct mesh_route, origin_id),
    FIELD(struct mesh_route, hops),
    FIELD(struct mesh_route, weight),
    FIELD(struct mesh_route, delivery),
    {0},
};

static const struct field share_fields[] = {
    FIELD_AS("interface", struct mesh_share, interface_name),
    FIELD_AS("gateway", struct mesh_share, via.gateway),
    FIELD(struct mesh_share, neighbour),
    FIELD(struct mesh_share, full),
    {0},
};

static const struct field router_fields[] = {
    FIELD_ID("id", struct mesh_router, id),
    FIELD(struct mesh_router, name),
    FIELD(struct mesh_router, reachable),
    {0},
};

static const struct field edge_fields[] = {
    FIELD(struct mesh_edge, from),
    FIELD_ID("from_id", struct mesh_edge, from_id),
    FIELD(struct mesh_edge, to),
    FIELD_ID("to_id", struct mesh_edge, to_id),
    FIELD(struct mesh_edge, weight),
    FIELD(struct mesh_edge, delivery),
    {0},
};

static const struct field path_fields[] = {
    FIELD_AS("interface", struct mesh_path, interface_name),
    FIELD(struct mesh_path, weight),
    FIELD(struct mesh_path, delivery),
    {0},
};

static const struct field choice_fields[] = {
    FIELD(struct mesh_choice, prefix),
    FIELD(struct mesh_choice, local),
    {0},
};

static const struct field calibration_fields[] = {
    FIELD(struct calibration, loss_below),
    FIELD(struct calibration, packets),
    FIELD(struct calibration, predicted_lost),
    FIELD(struct calibration, lost),
    {0},
};

static const char *const mode_names[] = {
    [MESH_ROUTING] = "routing",
    [MESH_OBSERVING] = "observing",
    [MESH_MEASURING] = "measuring",
};

static json_object *describe_interfaces(const struct mesh *mesh)
{
    json_object *list = json_object_new_array();
    struct mesh_interface interface;

    for (size_t cursor = 0; mesh_next_interface(mesh, &cursor, &interface);) {
        json_object *object = json_object_new_object();

        put_text(object, "name", interface.name);
        put_json(object, "up", json_object_new_boolean(interface.up));
        put_json(object, "drained", json_object_new_boolean(interface.drained));
        put_item(list, object);
    }
    return list;
}

json_object *describe_status(struct health *health, const struct control_facts *facts)
{
    json_object *object = json_object_new_object();
    json_object *problems = health_problems(health, facts);
    struct mesh_status status;

    mesh_status(facts->mesh, &status);
    put_json(object, "ok",
             json_object_new_boolean(problems && !json_object_array_length(problems)));
    put_json(object, "problems", problems);
    put_text(object, "version", CLOGB_VERSION);
    put_text(object, "mode", mode_names[status.mode]);
    put_fields(object, status_fields, &status);
    put_fields(object, fact_fields, facts);
    put_uplink_counts(object, facts);
    put_json(object, "interface_list", describe_interfaces(facts->mesh));
    put_json(object, "counts", fields_to_json(count_fields, &status.counts));
    return object;
}

static json_object *describe_path(const struct mesh_path *path)
{
    if (!path->hop_count)
        return NULL;

    json_object *object = fields_to_json(path_fields, path);
    json_object *hops = json_object_new_array();

    for (size_t i = 0; i < path->hop_count; i++)
        put_item(hops, fields_to_json(edge_fields, &path->hops[i]));
    put_json(object, "hops", hops);
    return object;
}

static void put_next_hops(json_object *object, const struct mesh_share *shares, size_t count)
{
    json_object *list = json_object_new_array();

    for (size_t i = 0; i < count; i++) {
        json_object *hop = fields_to_json(share_fields, &shares[i]);

        put_number(hop, "share", (double)shares[i].share / MESH_WHOLE);
        put_text(hop, "reason", share_reason_name(shares[i].reason));
        put_item(list, hop);
    }
    put_json(object, "next_hops", list);
}

json_object *describe_choice(const struct mesh_choice *choice)
{
    json_object *object = fields_to_json(choice_fields, choice);
    char text[EXPLAIN_SIZE];
    const char *reason = choice->runner_up.hop_count ? explain_choice(choice, text) : NULL;

    put_json(object, "chosen", describe_path(&choice->chosen));
    put_json(object, "runner_up", describe_path(&choice->runner_up));
    put_next_hops(object, choice->shares, choice->share_count);
    put_text(object, "reason", reason);
    put_text(object, "explanation", reason ? text : NULL);
    return object;
}

json_object *describe_model(const struct mesh *mesh)
{
    json_object *object = json_object_new_object();
    json_object *features = json_object_new_array(), *calibration = json_object_new_array();
    struct model_view model;

    mesh_model(mesh, &model);
    for (size_t i = 0; i < model.feature_count; i++) {
        json_object *feature = json_object_new_object();

        put_text(feature, "name", model.features[i].name);
        put_text(feature, "about", model.features[i].about);
        put_number(feature, "weight", model.features[i].weight);
        put_number(feature, "deviation", model.features[i].deviation);
        put_item(features, feature);
    }
    for (size_t i = 0; i < MODEL_CALIBRATION_BINS; i++)
        put_item(calibration, fields_to_json(calibration_fields, &model.calibration[i]));
    put_json(object, "features", features);
    put_json(object, "calibration", calibration);
    return object;
}

json_object *describe_next_link(const struct mesh *mesh, size_t *cursor)
{
    struct mesh_link link;

    if (!mesh_next_link(mesh, cursor, &link))
        return NULL;

    json_object *object = fields_to_json(link_fields, &link);
    const struct ailment *ailment = explain_link(&link);

    put_json(object, "radio", link.has_radio ? fields_to_json(radio_fields, &link.radio) : NULL);
    put_text(object, "state", mesh_link_state_name(link.state));
    put_text(object, "diagnosis", diagnosis_name(link.diagnosis));
    put_text(object, "explanation", ailment ? ailment->what : NULL);
    return object;
}

json_object *describe_next_route(const struct mesh *mesh, size_t *cursor)
{
    struct mesh_route route;

    if (!mesh_next_route(mesh, cursor, &route))
        return NULL;

    json_object *object = fields_to_json(route_fields, &route);

    put_next_hops(object, route.shares, route.share_count);
    return object;
}

json_object *describe_next_router(const struct mesh *mesh, size_t *cursor)
{
    struct mesh_router router;

    return mesh_next_router(mesh, cursor, &router) ? fields_to_json(router_fields, &router) : NULL;
}

json_object *describe_next_edge(const struct mesh *mesh, size_t *cursor)
{
    struct mesh_edge edge;

    return mesh_next_edge(mesh, cursor, &edge) ? fields_to_json(edge_fields, &edge) : NULL;
}
