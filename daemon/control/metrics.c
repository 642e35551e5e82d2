#include "control/metrics.h"

#include "control/fields.h"
#include "control/uplinks.h"

#include <event2/buffer.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    ESCAPED_SIZE = 2 * MESH_NAME_SIZE,
    LABELS_SIZE = 3 * ESCAPED_SIZE,
    ROUTES_PER_SLICE = 512,
};

/* Strings in these copies point into the core, and are not used after metrics_collect(). */
struct router_sample {
    struct mesh_status status;
    struct control_facts facts;
    size_t problems;
};

struct link_sample {
    char labels[LABELS_SIZE];
    const char *diagnosis;
    bool up;
    struct mesh_link link;
};

struct metrics {
    size_t written; /* families of link metrics, after the router's own */
    bool begun, shares_begun;
    const struct answer_sources *sources;
    size_t route_cursor;
    char labels[LABELS_SIZE];
    struct router_sample router;
    size_t link_count;
    struct link_sample links[];
};

/* A name that ends in _total is a counter, and any other a gauge. */
struct family {
    struct field field;
    double scale; /* to Prometheus's base units */
    const char *help;
};

#define ROUTER(name, member) FIELD_AS("clogb_" name, struct router_sample, member)
#define COUNT(name, member) ROUTER(name "_total", status.counts.member)
#define LINK(name, member) FIELD_AS("clogb_link_" name, struct link_sample, member)
#define UPLINK(name, member) FIELD_AS("clogb_uplink_" name, struct uplink_view, member)

static const struct family router_families[] = {
    {ROUTER("problems", problems), 1, "Problems that clogbctl reports."},
    {ROUTER("uptime_seconds", facts.uptime_s), 1, "Time since clogbd started."},
    {ROUTER("ebpf", facts.ebpf), 1, "1 if eBPF counts traffic, 0 on probes alone."},
    {ROUTER("uplinks_only", facts.uplinks.alone), 1, "1 if there are uplinks and no mesh."},
    {ROUTER("neighbours_up", status.neighbours_up), 1, "Links that are up."},
    {ROUTER("routers", status.routers), 1, "Reachable routers, with this one."},
    {ROUTER("routes", status.routes), 1, "Routes chosen."},
    {ROUTER("kernel_routes", facts.kernel_routes), 1, "Routes installed in the kernel."},
    {COUNT("route_changes", route_changes), 1, "Times that prefixes moved to another neighbour."},
    {COUNT("route_computations", route_computations), 1, "Shortest-path computations."},
    {COUNT("control_sent_packets", packets_sent), 1, "Protocol packets sent."},
    {COUNT("control_sent_bytes", bytes_sent), 1, "Protocol bytes sent."},
    {COUNT("control_received_packets", packets_received), 1, "Protocol packets received."},
    {COUNT("control_received_bytes", bytes_received), 1, "Protocol bytes received."},
    {COUNT("malformed_packets", malformed), 1, "Packets dropped as unreadable."},
    {COUNT("unauthenticated_packets", unauthenticated), 1, "Packets dropped for their key."},
    {COUNT("replayed_packets", replayed), 1, "Packets dropped as old or repeated."},
    {COUNT("over_limit", over_limit), 1, "Refusals because a limit was reached."},
    {ROUTER("routes_repaired_total", facts.routes_repaired), 1, "Kernel routes put back."},
    {ROUTER("connections_ended_total", facts.uplinks.ended), 1, "Reset since their way was dead."},
    {ROUTER("netlink_errors_total", facts.netlink_errors), 1, "Requests that the kernel refused."},
    {ROUTER("netlink_overflows_total", facts.netlink_overflows), 1, "Times kernel news was lost."},
};

static const struct family link_families[] = {
    {LINK("up", up), 1, "1 if the link is up."},
    {LINK("drained", link.drained), 1, "1 if the link is drained."},
    {LINK("counted", link.counted), 1, "1 if both ends count traffic, 0 on probes alone."},
    {LINK("weight", link.weight), 1, "The weight that routing uses; 100 is about 1% of loss."},
    {LINK("loss_ratio", link.loss), 1, "Recent loss towards the neighbour."},
    {LINK("reverse_loss_ratio", link.reverse_loss), 1, "Recent loss from the neighbour."},
    {LINK("delivery_ratio", link.delivery), 1, "Predicted delivery towards the neighbour."},
    {LINK("delivery_lower_ratio", link.lower), 1, "Lower bound of the predicted delivery."},
    {LINK("delivery_upper_ratio", link.upper), 1, "Upper bound of the predicted delivery."},
    {LINK("rtt_seconds", link.rtt_us), 1e-6, "Round-trip time."},
    {LINK("queue_seconds", link.queue_us), 1e-6, "Delay above the least round-trip time."},
    {LINK("backlog_bytes", link.backlog_bytes), 1, "Bytes in the interface's queue."},
    {LINK("load_bytes_per_second", link.bits_per_s), 0.125, "Traffic towards the neighbour."},
    {LINK("sent_packets_total", link.packets_sent), 1, "Users' packets sent."},
    {LINK("lost_packets_total", link.packets_lost), 1, "Users' packets lost."},
    {LINK("sent_probes_total", link.probes_sent), 1, "Probes sent."},
    {LINK("lost_probes_total", link.probes_lost), 1, "Probes lost."},
    {LINK("not_forwarded_packets_total", link.not_forwarded), 1,
     "Packets that the neighbour took and dropped."},
    {LINK("queue_drops_total", link.queue_drops), 1, "Packets dropped by the interface's queue."},
    {LINK("weight_changes_total", link.weight_changes), 1, "Changes of the weight."},
    {LINK("radio_width_bytes_per_second", link.radio.width_bits_per_s), 0.125,
     "What the radio carries with the channel to itself."},
    {LINK("radio_rate_bytes_per_second", link.radio.rate_bits_per_s), 0.125,
     "The radio's sending rate."},
    {LINK("radio_signal_dbm", link.radio.signal_dbm), 1, "The neighbour's signal."},
    {LINK("radio_retry_ratio", link.radio.retry_share), 1, "Share of tries that are retries."},
    {LINK("radio_failure_ratio", link.radio.failure_share), 1, "Share of packets given up."},
    {LINK("radio_airtime_ratio", link.radio.airtime_share), 1, "Share of the time spent sending."},
    {LINK("radio_backlog_bytes", link.radio.backlog_bytes), 1, "Bytes in the radio's queues."},
};

static const struct family uplink_families[] = {
    {UPLINK("up", usable), 1, "1 if the uplink works."},
    {UPLINK("weight", weight), 1, "The weight that the choice uses; 100 is about 1% of loss."},
    {UPLINK("share_ratio", share), 1, "Its share of new connections."},
    {UPLINK("loss_ratio", loss), 1, "Recent loss."},
    {UPLINK("rtt_seconds", rtt_us), 1e-6, "Round-trip time."},
    {UPLINK("load_bytes_per_second", bits_per_s), 0.125, "Traffic in its busier direction."},
    {UPLINK("width_bytes_per_second", width_bits_per_s), 0.125, "What it carried when full."},
    {UPLINK("unreached_prefixes", unreached), 1, "Prefixes that it does not reach."},
    {UPLINK("connections_total", connections), 1, "Connections opened by it."},
    {UPLINK("unanswered_total", unanswered), 1, "Those that were not answered in time."},
};

/* Names are printable ASCII, so these two are all that could end a label. */
static const char *escape(const char *name, char text[ESCAPED_SIZE])
{
    size_t used = 0;

    for (; *name && used + 2 < ESCAPED_SIZE; name++) {
        if (*name == '"' || *name == '\\')
            text[used++] = '\\';
        text[used++] = *name;
    }
    text[used] = '\0';
    return text;
}

/* A router that came back under a new identity leaves its old link behind for a while, and names
 * may repeat, so it takes the id to keep the series apart. */
static void sample_link(struct link_sample *sample)
{
    const struct mesh_link *link = &sample->link;
    char interface[ESCAPED_SIZE], name[ESCAPED_SIZE], address[IP_TEXT_SIZE];

    snprintf(sample->labels, sizeof(sample->labels),
             "interface=\"%s\",neighbour=\"%s\",router_id=\"%08" PRIx32 "\",address=\"%s\"",
             escape(link->interface_name, interface), escape(link->name, name), link->router_id,
             ip_address_format(&link->address, address));
    sample->diagnosis = diagnosis_name(link->diagnosis);
    sample->up = link->state == MESH_LINK_UP;
}

static void sample_router(struct metrics *metrics, struct answer_sources *sources)
{
    struct router_sample *router = &metrics->router;
    json_object *problems = health_problems(&sources->health, &router->facts);
    char name[ESCAPED_SIZE];

    router->problems = problems ? json_object_array_length(problems) : 0;
    json_object_put(problems);
    snprintf(metrics->labels, sizeof(metrics->labels),
             "name=\"%s\",router_id=\"%08" PRIx32 "\",version=\"%s\"",
             escape(router->status.name, name), router->status.router_id, CLOGB_VERSION);
}

struct metrics *metrics_collect(struct answer_sources *sources)
{
    struct router_sample router = {0};

    answer_facts(sources, &router.facts);
    mesh_status(router.facts.mesh, &router.status);

    size_t room = router.status.neighbours, cursor = 0;
    struct metrics *metrics = calloc(1, sizeof(*metrics) + room * sizeof(*metrics->links));

    if (!metrics)
        return NULL;
    metrics->router = router;
    metrics->sources = sources;
    sample_router(metrics, sources);
    while (metrics->link_count < room &&
           mesh_next_link(router.facts.mesh, &cursor, &metrics->links[metrics->link_count].link))
        sample_link(&metrics->links[metrics->link_count++]);
    return metrics;
}

static void write_heading(struct evbuffer *out, const char *name, const char *help)
{
    const char *type = strcmp(strrchr(name, '_'), "_total") == 0 ? "counter" : "gauge";

    evbuffer_add_printf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static double value_of(const struct family *family, const void *sample)
{
    return family->scale * field_number(&family->field, sample);
}

static void write_router(const struct metrics *metrics, struct evbuffer *out)
{
    write_heading(out, "clogb_info", "Always 1; the labels name the router.");
    evbuffer_add_printf(out, "clogb_info{%s} 1\n", metrics->labels);
    for (size_t i = 0; i < sizeof(router_families) / sizeof(*router_families); i++) {
        const struct family *family = &router_families[i];

        write_heading(out, family->field.name, family->help);
        evbuffer_add_printf(out, "%s %.15g\n", family->field.name,
                            value_of(family, &metrics->router));
    }
    write_heading(out, "clogb_link_diagnosis", "Always 1; a label holds the link's diagnosis.");
    for (size_t i = 0; i < metrics->link_count; i++)
        evbuffer_add_printf(out, "clogb_link_diagnosis{%s,diagnosis=\"%s\"} 1\n",
                            metrics->links[i].labels, metrics->links[i].diagnosis);
}

/* They are few, so they are written in one slice. */
static void write_uplinks(const struct metrics *metrics, struct evbuffer *out)
{
    struct control_facts facts;
    struct uplink_view view;
    char name[ESCAPED_SIZE];

    answer_facts(metrics->sources, &facts);
    if (!facts.uplinks.choosers[0])
        return;
    for (size_t i = 0; i < sizeof(uplink_families) / sizeof(*uplink_families); i++) {
        const struct family *family = &uplink_families[i];

        write_heading(out, family->field.name, family->help);
        for (size_t cursor = 0; next_uplink(&facts, &cursor, &view);)
            if (!isnan(value_of(family, &view)))
                evbuffer_add_printf(out, "%s{interface=\"%s\",family=\"%u\"} %.15g\n",
                                    family->field.name, escape(view.name, name), view.family,
                                    value_of(family, &view));
    }
}

static void write_links(const struct metrics *metrics, const struct family *family,
                        struct evbuffer *out)
{
    write_heading(out, family->field.name, family->help);
    for (size_t i = 0; i < metrics->link_count; i++) {
        double value = value_of(family, &metrics->links[i]);
        if (!isnan(value)) /* as is whatever no radio has reported */
            evbuffer_add_printf(out, "%s{%s} %.15g\n", family->field.name, metrics->links[i].labels,
                                value);
    }
}

#define SHARE "clogb_route_share_ratio"

static void write_route(const struct mesh_route *route, struct evbuffer *out)
{
    char prefix[IP_TEXT_SIZE], gateway[IP_TEXT_SIZE], interface[ESCAPED_SIZE], name[ESCAPED_SIZE];

    for (const struct mesh_share *each = route->shares; each < route->shares + route->share_count;
         each++)
        evbuffer_add_printf(out,
                            SHARE "{prefix=\"%s\",interface=\"%s\",neighbour=\"%s\",gateway=\"%s\","
                                  "reason=\"%s\"} %.15g\n",
                            ip_prefix_format(&route->prefix, prefix),
                            escape(each->interface_name, interface), escape(each->neighbour, name),
                            ip_address_format(&each->via.gateway, gateway),
                            share_reason_name(each->reason), (double)each->share / MESH_WHOLE);
}

/* Routes may be many, so they are read as they are sent. True after the last. */
static bool write_shares(struct metrics *metrics, struct evbuffer *out)
{
    struct control_facts facts;
    struct mesh_route route;

    if (!metrics->shares_begun)
        write_heading(out, SHARE, "A next hop's share of a route that has several.");
    metrics->shares_begun = true;
    answer_facts(metrics->sources, &facts);
    for (int i = 0; i < ROUTES_PER_SLICE && evbuffer_get_length(out) < ANSWER_SLICE_SIZE; i++) {
        if (!mesh_next_route(facts.mesh, &metrics->route_cursor, &route))
            return true;
        if (route.share_count > 1)
            write_route(&route, out);
    }
    if (!evbuffer_get_length(out)) /* the server would not ask for more after an empty slice */
        evbuffer_add_printf(out, "\n");
    return false;
}

bool metrics_continue(struct metrics *metrics, struct evbuffer *out)
{
    const size_t families = sizeof(link_families) / sizeof(*link_families);

    if (!metrics->begun) {
        write_router(metrics, out);
        write_uplinks(metrics, out);
    }
    metrics->begun = true;
    while (metrics->written < families && evbuffer_get_length(out) < ANSWER_SLICE_SIZE)
        write_links(metrics, &link_families[metrics->written++], out);
    return metrics->written == families && write_shares(metrics, out);
}
