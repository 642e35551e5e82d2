/* Takes a packet from the host. It is authenticated, then read whole, and only then acted on, so
 * a bad one changes nothing. */
#include "mesh/core.h"
#include "mesh/summary.h"

#include <errno.h>
#include <math.h>

/* A packet's messages. Lists are checked when read, and walked again when handled. */
struct contents {
    bool has[WIRE_MESSAGE_TYPES];
    struct reader values[WIRE_MESSAGE_TYPES];
    struct wire_challenge challenge;
    struct wire_about about;
    struct wire_pace pace;
    struct wire_report report;
    struct wire_counts counts;
};

static void read_challenge(struct reader *value, struct contents *contents)
{
    wire_get_challenge(value, &contents->challenge);
}

static void read_about(struct reader *value, struct contents *contents)
{
    wire_get_about(value, &contents->about);
}

static void read_pace(struct reader *value, struct contents *contents)
{
    wire_get_pace(value, &contents->pace);
}

static void read_report(struct reader *value, struct contents *contents)
{
    wire_get_report(value, &contents->report);
}

static void read_counts(struct reader *value, struct contents *contents)
{
    wire_get_counts(value, &contents->counts);
}

static void read_records(struct reader *list, struct contents *contents)
{
    struct wire_record record;

    (void)contents;
    while (list->at < list->end)
        wire_get_record(list, &record);
}

static void read_labels(struct reader *list, struct contents *contents)
{
    struct wire_label label;

    (void)contents;
    while (list->at < list->end)
        wire_get_label(list, &label);
}

static void handle_records(struct mesh *mesh, struct link *link, struct reader list)
{
    struct wire_record record;

    while (list.at < list.end && mesh->options.mode != MESH_MEASURING) {
        wire_get_record(&list, &record);
        if (record.type)
            flood_receive(mesh, link, &record);
    }
}

static void handle_labels(struct mesh *mesh, struct link *link, struct reader list,
                          void (*handle)(struct mesh *, struct link *, const struct wire_label *))
{
    struct wire_label label;

    while (list.at < list.end && link_routes(mesh, link)) {
        wire_get_label(&list, &label);
        handle(mesh, link, &label);
    }
}

static void handle_asks(struct mesh *mesh, struct link *link, struct reader list)
{
    handle_labels(mesh, link, list, routes_receive_ask);
}

static void handle_grants(struct mesh *mesh, struct link *link, struct reader list)
{
    handle_labels(mesh, link, list, order_receive_grant);
}

static void handle_summary(struct mesh *mesh, struct link *link, struct reader value)
{
    struct summary summary;
    int result = summary_read(&value, &summary);

    (void)link;
    if (result == 0)
        result = summary_merge(&mesh->model, &summary);
    mesh->counts.summaries_taken += result > 0;
    mesh->counts.summaries_refused += result < 0;
}

/* A mark's cargo is handled in this order. Unknown types, and bytes after a known value, are
 * passed over: that is how the format grows. */
static const struct {
    void (*read)(struct reader *value, struct contents *contents);
    void (*handle)(struct mesh *mesh, struct link *link, struct reader value);
} MESSAGES[WIRE_MESSAGE_TYPES] = {
    [WIRE_CHALLENGE] = {read_challenge, NULL}, [WIRE_ABOUT] = {read_about, NULL},
    [WIRE_PACE] = {read_pace, NULL},           [WIRE_REPORT] = {read_report, NULL},
    [WIRE_COUNTS] = {read_counts, NULL},       [WIRE_RECORDS] = {read_records, handle_records},
    [WIRE_ASKS] = {read_labels, handle_asks},  [WIRE_GRANTS] = {read_labels, handle_grants},
    [WIRE_SUMMARY] = {NULL, handle_summary},
};

static bool read_contents(uint8_t packet_type, struct reader messages, struct contents *contents)
{
    struct reader value;
    uint8_t type;

    while (wire_next(&messages, &type, &value)) {
        if (type >= WIRE_MESSAGE_TYPES || type == WIRE_PADDING)
            continue;
        if (contents->has[type])
            return false;
        contents->has[type] = true;
        contents->values[type] = value;
        if (MESSAGES[type].read)
            MESSAGES[type].read(&value, contents);
        if (value.failed)
            return false;
    }
    if (packet_type == WIRE_HANDSHAKE)
        return !messages.failed && contents->has[WIRE_CHALLENGE] && contents->has[WIRE_ABOUT];
    return !messages.failed && (packet_type != WIRE_MARK || contents->has[WIRE_PACE]);
}

static bool snapshot_of(struct mesh *mesh, const struct link *link, enum clogb_direction direction,
                        uint32_t seq, uint64_t tag, struct clogb_snapshot *snapshot)
{
    return mesh->host.snapshot &&
           mesh->host.snapshot(mesh->host.context, link->number, direction, seq, tag, snapshot);
}

static void add_totals(struct link *link, const struct reading *reading)
{
    double probes_before = link->probes.lost, traffic_before = link->traffic.lost;

    for (int stream = 0; stream < STREAMS; stream++) {
        struct outcomes *total = stream < STREAM_TRAFFIC ? &link->probes : &link->traffic;
        *total = outcomes_sum(*total, reading->streams[stream]);
        total->lost = fmax(total->lost, 0);
    }
    /* What is shown never falls, so a loss shows once the next report has not taken it back. */
    link->probes_lost =
        max_u64(link->probes_lost, (uint64_t)fmin(probes_before, link->probes.lost));
    link->traffic_lost =
        max_u64(link->traffic_lost, (uint64_t)fmin(traffic_before, link->traffic.lost));
    link->not_forwarded += (uint64_t)reading->not_forwarded;
    link->queue_drops += (uint64_t)reading->queue_drops;
}

static void consult_rival(struct mesh *mesh, struct link *link, const struct reading *reading)
{
    const struct mesh_rival *rival = mesh->options.rival;
    struct outcomes all = {.lost = reading->not_forwarded};

    for (int stream = 0; stream < STREAMS; stream++)
        all = outcomes_sum(all, reading->streams[stream]);
    belief_replace(
        &link->belief, reading,
        rival->update(rival, link->rival_state, all.sent, all.lost, seconds(reading->span_us)));
}

static void handle_report(struct mesh *mesh, struct link *link, const struct contents *contents,
                          uint64_t arrival_us)
{
    const struct wire_report *report = &contents->report;
    const struct sent_mark *mark = meter_reported_mark(&link->meter, report);
    bool was_usable = link_is_usable(link);
    struct clogb_snapshot snapshot;
    struct reading reading;

    if (!mark || !link->interface->is.up)
        return;
    /* A late word on a mark from before a silence does not show that the silence has ended. */
    if (mark->time_us >= link->neighbour.since_us)
        neighbour_step(mesh, link, NEIGHBOUR_ANSWERED);

    bool noted = snapshot_of(mesh, link, CLOGB_TX, report->seq, mark->tag, &snapshot);
    meter_read(&link->meter, report, contents->has[WIRE_COUNTS] ? &contents->counts : NULL,
               noted ? &snapshot : NULL, arrival_us, &reading);
    mesh->counts.reports++;
    add_totals(link, &reading);
    if (reading.counted)
        link->counted_us = mesh->now_us;
    if (was_usable) {
        congestion_update(&link->congestion, &reading, mesh->now_us);
        if (mesh->options.rival)
            consult_rival(mesh, link, &reading);
        else
            belief_update(&link->belief, &mesh->model, &reading,
                          &(struct circumstances){&link->congestion, link->interface->is.kind},
                          mesh->now_us);
    }
    flood_confirm(mesh, link);
    output_note_reading(link, &reading);
}

static void handle_mark(struct mesh *mesh, struct link *link, const struct ip_address *from,
                        const struct wire_header *header, const struct contents *contents)
{
    bool newest = seq_ahead(header->seq, link->meter.report.seq) > 0;
    bool blind = mesh->now_us < mesh->blind_until_us;
    struct clogb_snapshot snapshot;

    link->neighbour.marked_us = mesh->now_us;
    link->output.answer |= contents->pace.flags & PACE_ANSWER;
    link->due_us = 0;
    if (newest) {
        link->pace = contents->pace;
        if (contents->has[WIRE_ABOUT])
            neighbour_set_about(mesh, link, &contents->about);
        neighbour_set_address(mesh, link, from);
    }

    bool noted = snapshot_of(mesh, link, CLOGB_RX, header->seq, header->tag, &snapshot);
    meter_receive(&link->meter, header->seq, contents->pace.flags & PACE_FULL,
                  noted ? &snapshot : NULL, blind, mesh->now_us);
    if (newest && contents->has[WIRE_REPORT])
        handle_report(mesh, link, contents, noted || !blind ? link->meter.arrival_us : 0);
    for (int type = 0; type < WIRE_MESSAGE_TYPES; type++) {
        if (contents->has[type] && MESSAGES[type].handle)
            MESSAGES[type].handle(mesh, link, contents->values[type]);
    }
    routes_note_pace(mesh, &contents->pace);
}

static void refuse(struct mesh *mesh, const struct interface *interface,
                   const struct ip_address *from, int error)
{
    enum refusal refusal = REFUSED_MALFORMED;
    const char *why = "it is malformed";
    char address[IP_TEXT_SIZE];

    if (error == -EACCES) {
        refusal = REFUSED_UNAUTHENTICATED;
        why = "it is not signed with our key";
    } else if (error == -EALREADY) {
        refusal = REFUSED_REPLAYED;
        why = "it has been seen before";
    } else if (error == -EPROTONOSUPPORT) {
        why = "it is of another protocol version";
    }
    event_refuse(mesh, refusal, "dropped a packet from %s on %s: %s",
                 ip_address_format(from, address), interface->is.name, why);
}

/* Our own packets come back where two interfaces share a segment. */
static bool is_echo(const struct mesh *mesh, const struct wire_header *header,
                    const struct contents *contents)
{
    if (header->router_id != mesh->options.router_id)
        return false;
    return header->type == WIRE_MARK ||
           (header->type == WIRE_HELLO ? header->nonce : contents->about.boot) == mesh->boot;
}

void mesh_receive(struct mesh *mesh, const struct mesh_datagram *datagram, uint64_t now_us)
{
    struct interface *interface = mesh_find_interface(mesh, datagram->interface);
    const struct ip_address *from = &datagram->from;
    struct contents contents = {0};
    struct wire_header header;
    struct reader messages;

    mesh_set_clock(mesh, now_us);
    if (!interface || !interface->is.up)
        return;
    mesh->counts.packets_received++;
    mesh->counts.bytes_received += datagram->size;

    int error = wire_open(datagram, &mesh->settings, &header, &messages);
    if (error || !read_contents(header.type, messages, &contents)) {
        refuse(mesh, interface, from, error);
        return;
    }
    if (header.type < WIRE_HELLO || header.type > WIRE_MARK || is_echo(mesh, &header, &contents))
        return;

    struct link *link = neighbour_need(mesh, interface, header.router_id, from);
    if (!link)
        return;
    link->neighbour.heard_us = mesh->now_us;
    if (header.type == WIRE_HANDSHAKE)
        handshake_receive(mesh, link, from, &header, &contents.challenge, &contents.about);
    else if (header.type == WIRE_HELLO
                 ? header.nonce != link->about.boot || link->neighbour.state != MESH_LINK_UP
                 : header.nonce != link->handshake.theirs)
        handshake_challenge(mesh, link, from);
    else if (header.type == WIRE_MARK && meter_is_fresh(&link->meter, header.seq))
        handle_mark(mesh, link, from, &header, &contents);
    else if (header.type == WIRE_MARK)
        refuse(mesh, interface, from, -EALREADY);
}
