#include "link/link.h"

#include <math.h>

void link_init(struct station *station, struct link *link, uint32_t number, uint32_t router_id,
               const struct mesh_interface *interface, const struct ip_address *address)
{
    *link = (struct link){
        .number = number, .router_id = router_id, .interface = interface, .address = *address};
    link->liveness.since_us = link->liveness.heard_us = station->now_us;
    link->meter.unanswered_us = NEVER;
    ip_address_format(address, link->about.name);
    handshake_init(station, link);
    pace_init(station, link);
}

static void take_about(struct link *link, const struct wire_about *about, struct link_news *news)
{
    link->about = *about;
    link->due_us = 0;
    news->about = true;
}

/* What was sent to the old address, or from it, is no loss of the link's. */
static void readdress(struct link *link, const struct ip_address *address)
{
    link->address = *address;
    meter_disown(&link->meter);
}

static void take_address(struct link *link, const struct ip_address *address,
                         struct link_news *news)
{
    /* Ends that greeted each other in different families settle on IPv6. */
    bool step_down = address->family < link->address.family && link->about.ipv6.family &&
                     link->interface->ipv6.family;

    news->address = news->session || (!step_down && !ip_address_equal(address, &link->address));
    if (news->address)
        readdress(link, address);
}

static void receive_handshake(struct station *station, struct link *link,
                              const struct ip_address *from, const struct wire_contents *packet,
                              struct link_news *news)
{
    if (!handshake_receive(station, link, from, &packet->header, &packet->challenge))
        return;
    news->clone = link->router_id == station->router_id;
    news->session = !news->clone && packet->header.nonce != link->handshake.theirs;
    if (news->session) {
        link->handshake.theirs = packet->header.nonce;
        meter_restart(&link->meter, packet->header.seq, (uint16_t)station_nonce(station));
        link->theirs = (struct wire_pace){0};
        link->liveness.patience.session_us = station->now_us;
        if (!link_is_usable(link))
            link->liveness.since_us = station->now_us;
        pace_start(station, link);
    }
    /* If both ends have changed address, no mark can bring the news. */
    if (news->session || (!news->clone && link->liveness.state != MESH_LINK_UP)) {
        take_about(link, &packet->about, news);
        take_address(link, from, news);
    }
}

static bool snapshot_of(const struct station *station, const struct link *link,
                        enum clogb_direction direction, uint32_t seq, uint64_t tag,
                        struct clogb_snapshot *snapshot)
{
    return station->snapshot &&
           station->snapshot(station->context, link->number, direction, seq, tag, snapshot);
}

static bool departure_of(const struct station *station, const struct link *link,
                         const struct wire_contents *packet, uint64_t tag,
                         struct departure *departure)
{
    const struct clogb_snapshot *snapshot = &departure->snapshot;

    *departure = (struct departure){0};
    if (!snapshot_of(station, link, CLOGB_TX, packet->report.seq, tag, &departure->snapshot))
        return false;
    for (int size = 0; station->witness && size < CLOGB_SIZE_CLASSES; size++) {
        struct clogb_witness sent = {.fingerprint = packet->counts.witnesses[size].fingerprint};

        if (sent.fingerprint &&
            station->witness(station->context, link->number, (enum clogb_size_class)size,
                             snapshot->time_ns, &sent))
            departure->witnesses[size] = (struct wire_witness){
                sent.fingerprint, snapshot->packets[size] - sent.packets, sent.age_us};
    }
    return true;
}

static void add_totals(struct totals *totals, const struct reading *reading)
{
    double probes_before = totals->probes.lost, traffic_before = totals->traffic.lost;

    for (int stream = 0; stream < STREAMS; stream++) {
        struct outcomes *total = stream < STREAM_TRAFFIC ? &totals->probes : &totals->traffic;
        *total = outcomes_sum(*total, reading->streams[stream]);
        total->lost = fmax(total->lost, 0);
    }
    /* What is shown never falls, so a loss shows once the next report has not taken it back. */
    totals->probes_lost =
        max_u64(totals->probes_lost, (uint64_t)fmin(probes_before, totals->probes.lost));
    totals->traffic_lost =
        max_u64(totals->traffic_lost, (uint64_t)fmin(traffic_before, totals->traffic.lost));
    totals->not_forwarded += (uint64_t)reading->not_forwarded;
    totals->queue_drops += (uint64_t)reading->queue_drops;
}

static bool read_report(struct station *station, struct link *link,
                        const struct wire_contents *packet, uint64_t arrival_us,
                        struct reading *reading)
{
    const struct wire_report *report = &packet->report;
    const struct sent_mark *mark = meter_reported_mark(&link->meter, report);
    bool was_usable = link_is_usable(link);
    uint64_t asked_us = link->meter.unanswered_us;
    struct departure departure;

    if (!mark)
        return false;
    /* Word of a mark from before a silence, or from long ago, does not show that it has ended. */
    if (mark->time_us >= link->liveness.since_us &&
        (!link->meter.silent ||
         station->now_us - mark->time_us <= link->liveness.patience.answer.whole_us))
        liveness_step(link, LIVENESS_ANSWERED, station->now_us);
    if (!was_usable && link_is_usable(link))
        pace_start(station, link);

    bool noted = departure_of(station, link, packet, mark->tag, &departure);
    meter_read(&link->meter, report, packet->has[WIRE_COUNTS] ? &packet->counts : NULL,
               noted ? &departure : NULL, arrival_us, reading);
    reading->age_us = station->now_us - mark->time_us;
    patience_note_answer(station, link, asked_us, reading);
    add_totals(&link->totals, reading);
    if (reading->counted)
        link->totals.counted_us = station->now_us;
    return true;
}

static void receive_mark(struct station *station, struct link *link, const struct ip_address *from,
                         const struct wire_contents *packet, struct link_news *news)
{
    const struct wire_header *header = &packet->header;
    bool newest = seq_ahead(header->seq, link->meter.report.seq) > 0;
    bool blind = station->now_us < station->blind_until_us;
    struct clogb_snapshot snapshot;

    news->mark = true;
    link->liveness.marked_us = station->now_us;
    link->pace.answer |= packet->pace.flags & PACE_ANSWER;
    link->due_us = 0;
    if (newest) {
        link->theirs = packet->pace;
        if (packet->pace.flags & PACE_FLOWING)
            patience_note_flow(link, station->now_us);
        if (packet->has[WIRE_ABOUT])
            take_about(link, &packet->about, news);
        take_address(link, from, news);
    }

    bool noted = snapshot_of(station, link, CLOGB_RX, header->seq, header->tag, &snapshot);
    link->meter.silent = link->liveness.state == MESH_LINK_SILENT;
    meter_receive(&link->meter, header->seq, packet->pace.flags & PACE_FULL,
                  noted ? &snapshot : NULL, blind, station->now_us);
    news->reported = newest && packet->has[WIRE_REPORT] &&
                     read_report(station, link, packet,
                                 noted || !blind ? link->meter.arrival_us : 0, &news->reading);
}

struct link_news link_receive(struct station *station, struct link *link,
                              const struct ip_address *from, const struct wire_contents *packet)
{
    const struct wire_header *header = &packet->header;
    struct link_news news = {0};

    link->liveness.heard_us = station->now_us;
    if (header->type == WIRE_HANDSHAKE)
        receive_handshake(station, link, from, packet, &news);
    else if (header->type == WIRE_HELLO
                 ? header->nonce != link->about.boot || link->liveness.state != MESH_LINK_UP
                 : header->nonce != link->handshake.theirs)
        handshake_challenge(station, link, from);
    else if (header->type == WIRE_MARK && meter_is_fresh(&link->meter, header->seq))
        receive_mark(station, link, from, packet, &news);
    else
        news.replayed = header->type == WIRE_MARK;
    return news;
}

bool link_follow_interface(struct link *link)
{
    const struct mesh_interface *ours = link->interface;
    bool by_ipv6 = link->address.family == IP_V6;
    const struct ip_address *other = by_ipv6 ? &link->about.ipv4 : &link->about.ipv6;

    if ((by_ipv6 ? ours->ipv6 : ours->ipv4).family || !(by_ipv6 ? ours->ipv4 : ours->ipv6).family ||
        !other->family || !link_is_usable(link))
        return false;
    readdress(link, other);
    return true;
}

uint32_t link_fixed_weight(const struct station *station, const struct link *link)
{
    const struct mesh_interface *ours = link->interface;
    uint8_t theirs = link->about.flags;
    bool observed =
        theirs & ABOUT_OBSERVING && !(station->flags & (ABOUT_OBSERVING | ABOUT_MEASURING));
    uint32_t weight = (uint32_t)min_u64(max_u64(ours->cost, link->about.cost), WEIGHT_MAX_COST);

    if (ours->backup || theirs & ABOUT_BACKUP)
        weight += WEIGHT_BACKUP;
    if (ours->drained || station->settings.no_transit || theirs & ABOUT_DRAINED || observed)
        weight += WEIGHT_DRAINED;
    return weight;
}

struct ip_address link_gateway(const struct link *link, uint8_t family)
{
    const struct wire_about *about = &link->about;
    bool by_ipv4 = family == IP_V4 && about->ipv4.family &&
                   (link->interface->ipv4.family || !about->ipv6.family);

    return by_ipv4 ? about->ipv4 : about->ipv6;
}

uint8_t link_lacks(const struct link *link)
{
    const struct mesh_interface *ours = link->interface;
    uint8_t lacks = ours->lacks;

    if (link->about.flags & ABOUT_NO_IPV4)
        lacks |= family_bit(IP_V4);
    if (link->about.flags & ABOUT_NO_IPV6 ||
        (!ours->direct && !(ours->ipv6.family && link->about.ipv6.family)))
        lacks |= family_bit(IP_V6);
    return lacks;
}
