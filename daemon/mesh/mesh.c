/* Joins the core's stages. A packet goes through wire/ to its link, the link's reading to the
 * judge, and the judge's weight to the paths, whose routes go to the host and whose records ride on
 * the link's marks. */
#include "judge/summary.h"
#include "mesh/core.h"
#include "mesh/export.h"
#include "paths/standby.h"

#include <errno.h>
#include <math.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

/* Being woken this late means that the host was not running, and could not have heard anyone. */
static const uint64_t STALL_US = 10 * MILLISECOND;
/* After a stall this long its socket may have overflowed, which shows once the backlog is read. */
static const uint64_t OVERFLOW_STALL_US = 300 * MILLISECOND, BLIND_US = 500 * MILLISECOND;
static const uint64_t SWEEP_US = MINUTE, CROWDED_SWEEP_US = SECOND, LONGEST_SLEEP_US = SECOND;
/* A diagnosis goes to the log once it has stood for so long that its loss is known, and no more
 * often than this. It goes again if that loss has doubled or halved, by a point at least. */
static const uint64_t TELL_AFTER_US = SECOND, TELL_GAP_US = 5 * SECOND;
static const double RETELL_LOSS = 0.01;
/* A full queue drops marks in runs, and more of them than of the packets that keep it full. That is
 * no silence. Near one, any queue may fill between two reports, and neighbours pause while their
 * kernels take new shares. */
static const double FULL_QUEUE_MARK_LOSS = 0.25, NEAR_FULL_MARK_LOSS = 0.1;

int mesh_new(struct mesh **made, const struct mesh_options *options, const struct mesh_host *host,
             uint64_t now_us)
{
    static const uint8_t FLAGS[] = {
        [MESH_OBSERVING] = ABOUT_OBSERVING, [MESH_MEASURING] = ABOUT_MEASURING};

    if (!options->router_id || !host->send)
        return -EINVAL;
    struct mesh *mesh = calloc(1, sizeof(*mesh));
    if (!mesh)
        return -ENOMEM;

    mesh->host = *host;
    mesh->mode = options->mode;
    mesh->promised_us = NEVER;
    mesh->sweep_due_us = now_us + SWEEP_US;
    mesh->budget.earned_us = now_us;
    mesh->events = (struct events){.host = &mesh->host, .station = &mesh->station};
    mesh->station = (struct station){.router_id = options->router_id,
                                     .first_sequence = options->first_sequence,
                                     .flags = FLAGS[options->mode] | ABOUT_SOURCES,
                                     .now_us = now_us,
                                     .context = host->context,
                                     .send = host->send,
                                     .snapshot = host->snapshot,
                                     .witness = host->witness,
                                     .received = host->received,
                                     .listen = host->listen};
    mesh->station.flags |= options->inherits ? 0 : ABOUT_BLANK;
    station_seed(&mesh->station, options->seed);
    mesh->budget.phase = clogb_random_uniform(&mesh->station.random);
    const struct paths_options routing = {.router_id = options->router_id,
                                          .first_sequence = options->first_sequence,
                                          .boot = mesh->station.boot,
                                          .floor = options->inherits ? options->floor : 0,
                                          .inherits = options->inherits,
                                          .accept = host->accept,
                                          .inherited = host->inherited,
                                          .context = host->context};
    int error = judge_init(&mesh->judge, options->method, now_us);
    if (!error)
        error = paths_init(&mesh->paths, &routing, now_us);
    if (error) {
        mesh_free(mesh);
        return error;
    }
    mesh_configure(mesh, &(struct mesh_settings){0});
    *made = mesh;
    return 0;
}

void mesh_free(struct mesh *mesh)
{
    struct neighbour *neighbour;

    if (!mesh)
        return;
    for (uint32_t at = 0; (neighbour = next_neighbour(mesh, &at));) {
        paths_remove_peer(&mesh->paths, &neighbour->peer);
        free(neighbour);
    }
    for (uint32_t i = 0; i < mesh->interface_count; i++)
        free(mesh->interfaces[i]);
    free(mesh->interfaces);
    paths_free(&mesh->paths);
    judge_free(&mesh->judge);
    sodium_memzero(mesh, sizeof(*mesh));
    free(mesh);
}

/* Passes on what the paths have to say. */
static void export(struct mesh *mesh)
{
    struct refused *refused = &mesh->paths.refused;

    if (mesh->host.keep_floor && mesh->kept_floor != mesh->paths.order.floor)
        mesh->host.keep_floor(mesh->host.context, mesh->kept_floor = mesh->paths.order.floor);
    mesh->counts.route_changes += export_routes(&mesh->paths, &mesh->host, &mesh->events);
    if (refused->count)
        mesh->sweep_due_us = min_u64(mesh->sweep_due_us, mesh->station.now_us + CROWDED_SWEEP_US);
    for (; refused->count; refused->count--)
        event_refuse(&mesh->events, REFUSED_OVER_LIMIT,
                     "refused news from router %08x: the limit on %s is reached", refused->origin,
                     refused->limit);
}

/* Tells the paths how the neighbour stands. */
static void describe(struct mesh *mesh, struct neighbour *neighbour)
{
    const struct link *link = &neighbour->link;
    uint32_t index = link->interface->index;
    bool usable = link_is_usable(link);
    const struct peer_facts facts = {
        .name = link->about.name,
        .interface_name = link->interface->name,
        .boot = link->about.boot,
        .via = {{index, link_gateway(link, IP_V4)}, {index, link_gateway(link, IP_V6)}},
        .routes = usable && !((mesh->station.flags | link->about.flags) & ABOUT_MEASURING),
        .blank = link->about.flags & ABOUT_BLANK,
        .inheriting = link->meter.heard ? link->theirs.flags & PACE_INHERITING
                                        : !(link->about.flags & ABOUT_BLANK),
        .waiting = link->theirs.flags & PACE_WAITING,
        .up = link->liveness.state == MESH_LINK_UP,
        .synced = link->theirs.flags & PACE_SYNCED,
        .weight = neighbour->weight.total,
        .channel = link->interface->channel,
        .delivery = neighbour->weight.delivery,
        .lacks = link_lacks(link),
        .stalled = neighbour->stall.stalled,
        .sources = link->about.flags & ABOUT_SOURCES,
        .round_trip_us = meter_round_trip_us(&link->meter),
        .round_trip_loss = meter_round_trip_loss(&link->meter, link->hints.probe_loss),
    };

    paths_update_peer(&mesh->paths, &neighbour->peer, &facts,
                      usable ? "it only measures now" : link->liveness.why);
}

static void advertise(struct mesh *mesh, struct neighbour *neighbour, bool urgent)
{
    describe(mesh, neighbour);
    originate_link(&mesh->paths, neighbour->link.router_id, urgent);
}

/* After anything that may have changed the link's state. */
static void follow_state(struct mesh *mesh, struct neighbour *neighbour)
{
    struct link *link = &neighbour->link;
    enum mesh_link_state before = neighbour->state;

    neighbour->state = link->liveness.state;
    if (neighbour->state == before)
        return;
    event_tell(&mesh->events, &(struct mesh_event){.kind = MESH_EVENT_NEIGHBOUR},
               "neighbour %s on %s: %s -> %s (%s)", link->about.name, link->interface->name,
               mesh_link_state_name(before), mesh_link_state_name(neighbour->state),
               link->liveness.why);
    if (before == MESH_LINK_GREETING || before == MESH_LINK_DOWN) {
        belief_start(&neighbour->subject.belief, before == MESH_LINK_DOWN, mesh->station.now_us);
        weight_start(&neighbour->weight);
        link->hints = judge_hints(&neighbour->subject);
    }
    describe(mesh, neighbour);
    if (neighbour->state == MESH_LINK_DOWN) {
        export(mesh);
        advertise(mesh, neighbour, true);
    }
}

static void take_down(struct mesh *mesh, struct neighbour *neighbour, enum liveness_input why)
{
    liveness_step(&neighbour->link, why, mesh->station.now_us);
    follow_state(mesh, neighbour);
}

static void remove_neighbour(struct mesh *mesh, struct neighbour *neighbour)
{
    take_down(mesh, neighbour, LIVENESS_REMOVED);
    if (neighbour->link.handshake.theirs && mesh->host.link_close)
        mesh->host.link_close(mesh->host.context, neighbour->link.number);
    paths_remove_peer(&mesh->paths, &neighbour->peer);
    free(neighbour);
}

/* At the limit, a link that is down makes way. */
static uint32_t free_number(struct mesh *mesh)
{
    struct neighbour *neighbour;

    for (uint32_t number = 0; number < MESH_MAX_NEIGHBOURS; number++) {
        if (!mesh->paths.peers.all[number])
            return number;
    }
    for (uint32_t at = 0; (neighbour = next_neighbour(mesh, &at));) {
        if (neighbour->state == MESH_LINK_DOWN) {
            remove_neighbour(mesh, neighbour);
            return at - 1;
        }
    }
    return NONE;
}

static struct neighbour *need_neighbour(struct mesh *mesh, const struct mesh_interface *interface,
                                        uint32_t router_id, const struct ip_address *address)
{
    struct neighbour *neighbour;

    for (uint32_t at = 0; (neighbour = next_neighbour(mesh, &at));) {
        if (neighbour->peer.router_id == router_id && neighbour->link.interface == interface)
            return neighbour;
    }
    uint32_t number = free_number(mesh);
    neighbour = number != NONE ? calloc(1, sizeof(*neighbour)) : NULL;
    if (!neighbour) {
        event_refuse(&mesh->events, REFUSED_OVER_LIMIT,
                     "refused a neighbour on %s: the limit is %d", interface->name,
                     MESH_MAX_NEIGHBOURS);
        return NULL;
    }
    link_init(&mesh->station, &neighbour->link, number, router_id, interface, address);
    paths_add_peer(&mesh->paths, &neighbour->peer, number, router_id);
    return neighbour;
}

void mesh_configure(struct mesh *mesh, const struct mesh_settings *settings)
{
    struct neighbour *neighbour;

    station_configure(&mesh->station, settings);
    mesh->paths.shares.enabled = settings->multipath && mesh->mode != MESH_MEASURING;
    originate_router(&mesh->paths.origin, &mesh->station.settings);
    for (uint32_t at = 0; (neighbour = next_neighbour(mesh, &at));)
        pace_introduce(&neighbour->link);
    prefixes_refilter(&mesh->paths);
}

void mesh_inherit(struct mesh *mesh, const struct ip_prefix *prefix)
{
    prefixes_adopt(&mesh->paths, prefix);
}

int mesh_announce(struct mesh *mesh, const struct ip_prefix *prefixes, size_t count)
{
    return originate_prefixes(&mesh->paths.origin, prefixes, count);
}

int mesh_announce_at(struct mesh *mesh, const struct ip_prefix *prefix, uint32_t weight)
{
    return originate_weight(&mesh->paths.origin, prefix, weight);
}

static struct interface **find_interface(const struct mesh *mesh, uint32_t index)
{
    for (uint32_t i = 0; i < mesh->interface_count; i++) {
        if (mesh->interfaces[i]->is.index == index)
            return &mesh->interfaces[i];
    }
    return NULL;
}

static struct interface *need_interface(struct mesh *mesh, uint32_t index)
{
    struct interface **all = find_interface(mesh, index);

    if (all)
        return *all;
    all = array_reserve(mesh->interfaces, &mesh->interface_capacity, mesh->interface_count + 1,
                        sizeof(struct interface *));
    if (!all)
        return NULL;
    mesh->interfaces = all;

    struct interface *interface = calloc(1, sizeof(*interface));
    if (interface)
        all[mesh->interface_count++] = interface;
    return interface;
}

static void follow_address(struct mesh *mesh, const struct link *link)
{
    struct neighbour *other;

    /* A router that lost its state comes back at its old address under a new identity. */
    for (uint32_t at = 0; (other = next_neighbour(mesh, &at));) {
        if (&other->link != link && other->link.interface == link->interface &&
            ip_address_equal(&other->link.address, &link->address) &&
            link_is_usable(&other->link)) {
            order_doubt_peer(&mesh->paths.order, &other->peer, true);
            take_down(mesh, other, LIVENESS_REPLACED);
        }
    }
    if (mesh->host.link_open)
        mesh->host.link_open(mesh->host.context, link->number, link->interface->index,
                             &link->address);
}

int mesh_set_interface(struct mesh *mesh, const struct mesh_interface *wanted)
{
    struct neighbour *neighbour;
    char name[MESH_NAME_SIZE];

    if (wanted->neighbour_count > MESH_MAX_STATIC_NEIGHBOURS)
        return -EINVAL;
    struct interface *interface = need_interface(mesh, wanted->index);
    if (!interface)
        return -ENOMEM;

    struct mesh_interface before = interface->is;
    interface->is = *wanted;
    mesh->hellos_due_us = 0;
    wire_clean_name(name, wanted->name, strnlen(wanted->name, sizeof(wanted->name) - 1));
    memcpy(interface->is.name, name, sizeof(interface->is.name));
    if (!before.up || before.neighbour_count != wanted->neighbour_count ||
        !ip_address_equal(&before.ipv4, &wanted->ipv4) ||
        !ip_address_equal(&before.ipv6, &wanted->ipv6))
        hellos_start(&interface->hellos, mesh->station.now_us);
    for (uint32_t at = 0; (neighbour = next_neighbour(mesh, &at));) {
        if (neighbour->link.interface != &interface->is)
            continue;
        if (wanted->up && link_follow_interface(&neighbour->link))
            follow_address(mesh, &neighbour->link);
        pace_introduce(&neighbour->link);
        if (!wanted->up)
            take_down(mesh, neighbour, LIVENESS_NO_CARRIER);
        else if (!before.up)
            pace_start(&mesh->station, &neighbour->link);
        describe(mesh, neighbour);
    }
    return 0;
}

void mesh_remove_interface(struct mesh *mesh, uint32_t index)
{
    struct interface **place = find_interface(mesh, index);
    struct neighbour *neighbour;

    if (!place)
        return;
    for (uint32_t at = 0; (neighbour = next_neighbour(mesh, &at));) {
        if (neighbour->link.interface == &(*place)->is)
            remove_neighbour(mesh, neighbour);
    }
    free(*place);
    mesh->hellos_due_us = 0;
    *place = mesh->interfaces[--mesh->interface_count];
}

void mesh_set_radio(struct mesh *mesh, uint32_t interface, const struct ip_address *address,
                    const struct radio_sample *sample, uint64_t time_us)
{
    struct neighbour *each;

    for (uint32_t at = 0; (each = next_neighbour(mesh, &at));) {
        if (each->link.interface->index == interface &&
            ip_address_equal(&each->link.address, address))
            radio_update(&each->subject.radio, sample, time_us);
    }
}

void mesh_overflowed(struct mesh *mesh)
{
    mesh->station.blind_until_us = mesh->station.now_us + BLIND_US;
}

/* Moves the clock on, and notices if the host has been asleep. */
static void set_clock(struct mesh *mesh, uint64_t now_us)
{
    struct neighbour *neighbour;

    mesh->paths.now_us = mesh->station.now_us = max_u64(mesh->station.now_us, now_us);
    if (now_us <= mesh->promised_us || now_us - mesh->promised_us < STALL_US)
        return;

    uint64_t stall_us = now_us - mesh->promised_us;
    mesh->promised_us = NEVER;
    if (stall_us >= OVERFLOW_STALL_US)
        mesh_overflowed(mesh);
    for (uint32_t at = 0; (neighbour = next_neighbour(mesh, &at));)
        liveness_excuse(&neighbour->link, stall_us, now_us);
}

void mesh_traffic(struct mesh *mesh, uint32_t link, uint64_t now_us)
{
    uint32_t at = link;
    struct neighbour *neighbour = next_neighbour(mesh, &at);

    set_clock(mesh, now_us);
    if (neighbour && neighbour->link.number == link)
        pace_note_traffic(&mesh->station, &neighbour->link);
}

static void allow_for_load(const struct mesh *mesh, struct neighbour *neighbour)
{
    const struct congestion *congestion = &neighbour->subject.congestion;
    const struct link_load ours = congestion_load(congestion, 0);
    const struct link_load theirs = load_from(&mesh->paths, &neighbour->peer);
    struct link *link = &neighbour->link;
    double mark_loss = 0;

    link->meter.crowded = ours.full || congestion_explains(congestion, true) || theirs.full;
    if (link->meter.crowded)
        mark_loss = FULL_QUEUE_MARK_LOSS;
    else if (load_is_full_nearby(&mesh->paths, NULL))
        mark_loss = NEAR_FULL_MARK_LOSS;
    link->hints.probe_loss = fmax(link->hints.probe_loss, mark_loss);
    link->liveness.patience.loaded = mark_loss > 0;
}

static void take_reading(struct mesh *mesh, struct neighbour *neighbour,
                         const struct reading *reading, bool judged)
{
    struct link *link = &neighbour->link;

    mesh->counts.reports++;
    if (judged) {
        neighbour->subject.kind = link->interface->kind;
        neighbour->subject.timing.round_trip_us = link->meter.rtt_us;
        neighbour->subject.timing.least_round_trip_us = link->meter.least_rtt_us;
        neighbour->subject.timing.reverse_bits_per_s = link->meter.reverse_bits_per_s;
        neighbour->subject.timing.late_us = mesh->station.settings.late_ms * MILLISECOND;
        if (load_is_contested(&mesh->paths, &neighbour->peer))
            neighbour->subject.congestion.contested_us = mesh->station.now_us;
        judge_read(&mesh->judge, &neighbour->subject, reading, mesh->station.now_us);
        link->hints = judge_hints(&neighbour->subject);
        allow_for_load(mesh, neighbour);
    }
    flood_confirm(&neighbour->peer, &mesh->paths.database, &link->meter.last);
    pace_note_reading(&mesh->station, link, reading);
}

static void take_cargo(struct mesh *mesh, struct neighbour *neighbour,
                       const struct wire_contents *mark)
{
    bool newest = mark->header.seq == neighbour->link.meter.report.seq;
    struct wire_record clone;

    if (mesh->mode != MESH_MEASURING &&
        paths_receive(&mesh->paths, &neighbour->peer, mark, newest, &clone))
        event_clone(&mesh->events, clone.name, clone.boot);
}

static void take_packet(struct mesh *mesh, struct neighbour *neighbour,
                        const struct ip_address *from, const struct wire_contents *packet)
{
    struct link *link = &neighbour->link;

    prefetch(neighbour, sizeof(*neighbour));
    bool was_usable = link_is_usable(link);
    struct link_news news = link_receive(&mesh->station, link, from, packet);

    if (news.replayed)
        event_refuse_packet(&mesh->events, link->interface->name, from, -EALREADY);
    if (news.clone)
        event_clone(&mesh->events, packet->about.name, packet->about.boot);
    if (news.address)
        follow_address(mesh, link);
    follow_state(mesh, neighbour);
    if (news.reported)
        take_reading(mesh, neighbour, &news.reading, was_usable);
    if (news.about)
        advertise(mesh, neighbour, false);
    else
        describe(mesh, neighbour);
    if (news.session) {
        /* It has another clock. */
        neighbour->subject.congestion.timed = neighbour->subject.timing.timed = false;
        paths_doubt_peer(&mesh->paths, &neighbour->peer);
    }
    if (news.mark)
        take_cargo(mesh, neighbour, packet);
}

void mesh_receive(struct mesh *mesh, const struct mesh_datagram *datagram, uint64_t now_us)
{
    struct interface **place = find_interface(mesh, datagram->interface);
    struct wire_contents packet;

    set_clock(mesh, now_us);
    if (!place || !(*place)->is.up)
        return;
    mesh->counts.packets_received++;
    mesh->counts.bytes_received += datagram->size;

    int error = wire_read(datagram, &mesh->station.settings, &packet);
    if (error)
        event_refuse_packet(&mesh->events, (*place)->is.name, &datagram->from, error);
    if (error || packet.header.type < WIRE_HELLO || packet.header.type > WIRE_MARK ||
        station_sent(&mesh->station, &packet))
        return;

    struct neighbour *neighbour =
        need_neighbour(mesh, &(*place)->is, packet.header.router_id, &datagram->from);
    if (!neighbour)
        return;
    take_packet(mesh, neighbour, &datagram->from, &packet);
    if (pace_is_dormant(&neighbour->link))
        hellos_hush(&(*place)->hellos, mesh->station.now_us);
}

/* Whether it needs attention, by its own timers or for the paths' sake. */
static bool is_due(const struct mesh *mesh, struct neighbour *neighbour)
{
    if (neighbour->peer.gained)
        pace_expect_traffic(&mesh->station, &neighbour->link);
    neighbour->peer.gained = false;
    return neighbour->peer.woken || mesh->station.now_us >= neighbour->link.due_us;
}

static void tell_diagnosis(struct mesh *mesh, struct neighbour *neighbour)
{
    uint64_t now_us = mesh->station.now_us;

    if (neighbour->state != MESH_LINK_UP || now_us < neighbour->told_us + TELL_GAP_US)
        return;
    enum diagnosis diagnosis = neighbour_diagnosis(neighbour, now_us);
    double loss = neighbour->subject.belief.loss, told = neighbour->told_loss;
    bool revised = diagnosis != DIAGNOSIS_HEALTHY && diagnosis != DIAGNOSIS_CONGESTED &&
                   fabs(loss - told) > fmax(fmin(loss, told), RETELL_LOSS);
    if (diagnosis == neighbour->told && !revised)
        neighbour->untold_us = 0;
    else if (!neighbour->untold_us)
        neighbour->untold_us = now_us;
    if (!neighbour->untold_us || now_us < neighbour->untold_us + TELL_AFTER_US)
        return;
    neighbour->told = diagnosis;
    neighbour->told_loss = loss;
    neighbour->told_us = now_us;
    neighbour->untold_us = 0;
    event_tell(&mesh->events, &(struct mesh_event){.kind = MESH_EVENT_LINK},
               "link to %s on %s: %s (%.1f%% loss)", neighbour->link.about.name,
               neighbour->link.interface->name, diagnosis_name(diagnosis), 100 * loss);
}

static struct scales scales_of(const struct mesh *mesh, const struct neighbour *neighbour)
{
    return (struct scales){.subject = &neighbour->subject,
                           .now_us = mesh->station.now_us,
                           .fixed = link_fixed_weight(&mesh->station, &neighbour->link),
                           .destinations = neighbour->peer.order.installed,
                           .silent = neighbour->state == MESH_LINK_SILENT};
}

/* Returns when to look again. */
static uint64_t watch_stall(struct mesh *mesh, struct neighbour *neighbour)
{
    struct stall *stall = &neighbour->stall;
    bool before = stall->stalled;
    uint64_t due_us = stall_watch(stall, &mesh->station, &neighbour->link);

    if (stall->stalled != before)
        describe(mesh, neighbour);
    return due_us;
}

static void review(struct mesh *mesh, struct neighbour *neighbour)
{
    prefetch(neighbour, sizeof(*neighbour));
    neighbour->link.due_us = 0;
    neighbour->link.pace.routed = neighbour->peer.order.installed;
    tell_diagnosis(mesh, neighbour);
    if (!liveness_run(&mesh->station, &neighbour->link)) {
        remove_neighbour(mesh, neighbour);
        return;
    }
    follow_state(mesh, neighbour);

    struct scales scales = scales_of(mesh, neighbour);
    if (link_is_usable(&neighbour->link) &&
        weight_review(&neighbour->weight, &scales, &mesh->budget))
        advertise(mesh, neighbour, true);
    load_review(
        &mesh->paths, &neighbour->peer,
        congestion_load(&neighbour->subject.congestion, neighbour->subject.radio.width_bits_per_s));
}

/* Publishes the waiting changes that move the most delivery, as far as the budget goes. */
static void spend(struct mesh *mesh)
{
    budget_earn(&mesh->budget, mesh->station.now_us);
    while (budget_allows(&mesh->budget)) {
        struct neighbour *each, *best = NULL;
        for (uint32_t at = 0; (each = next_neighbour(mesh, &at));) {
            if (link_is_usable(&each->link) && each->weight.worth > (best ? best->weight.worth : 0))
                best = each;
        }
        mesh->budget.waiting = best;
        if (best) {
            struct scales scales = scales_of(mesh, best);
            weight_publish(&best->weight, &scales, &mesh->budget);
            advertise(mesh, best, false);
        }
    }
}

/* A neighbour offers all its records to a new session. */
static void sweep(struct mesh *mesh)
{
    struct neighbour *neighbour;
    bool fetch = routes_sweep(&mesh->paths);

    for (uint32_t at = 0; fetch && (neighbour = next_neighbour(mesh, &at));)
        handshake_renew(&mesh->station, &neighbour->link);
    mesh->sweep_due_us = mesh->station.now_us + station_jitter(&mesh->station, SWEEP_US);
}

static uint64_t run_paths(struct mesh *mesh)
{
    struct paths *paths = &mesh->paths;
    uint64_t due_us = mesh->mode == MESH_MEASURING ? NEVER : originate_run(paths);
    bool settled = paths->routes.settled;

    if (paths->now_us >= mesh->sweep_due_us)
        sweep(mesh);
    due_us = min_u64(due_us, routes_run(paths));
    due_us = min_u64(due_us, shares_run(paths));
    standby_run(paths);
    export(mesh);
    if (paths->routes.settled && !settled) {
        event_tell(&mesh->events, &(struct mesh_event){.kind = MESH_EVENT_SETTLED},
                   "settled with %u routes", paths->prefixes.routed);
        routes_disinherit(paths);
    }
    return due_us;
}

static void send_mark(struct mesh *mesh, struct neighbour *neighbour, bool paced, bool behind)
{
    struct link *link = &neighbour->link;
    struct mark mark;

    mark_begin(&mesh->station, link, paced, &mark);
    if (mark.has_room &&
        paths_write(&mesh->paths, &neighbour->peer, behind, link->meter.next_seq, &mark.writer))
        mark.pace.flags |= PACE_ANSWER;
    mark.pace.flags |= paths_flags(&mesh->paths, &neighbour->peer, behind);
    mark.pace.flags |= neighbour->stall.flowing ? PACE_FLOWING : 0;
    mark_send(&mesh->station, link, &mark);
}

/* Sends those that are due, and returns when more will be. */
static uint64_t send_marks(struct mesh *mesh, struct neighbour *neighbour, bool behind)
{
    struct station *station = &mesh->station;
    struct link *link = &neighbour->link;

    if (!link->handshake.theirs || !link->interface->up)
        return NEVER;
    if (station->now_us >= pace_due_us(station, link))
        send_mark(mesh, neighbour, true, behind);
    for (;;) {
        uint64_t news_us = pace_news_us(link);
        if (news_us)
            news_us = min_u64(news_us, paths_due_us(&mesh->paths, &neighbour->peer, behind));
        if (news_us > station->now_us)
            return min_u64(link->pace.due_us, news_us);
        if (!pace_may_send(station, link))
            return min_u64(link->pace.due_us, pace_refilled_us(station, link));
        send_mark(mesh, neighbour, false, behind);
    }
}

static uint64_t send_hellos(struct mesh *mesh)
{
    if (mesh->station.now_us < mesh->hellos_due_us)
        return mesh->hellos_due_us;
    mesh->hellos_due_us = NEVER;
    for (uint32_t i = 0; i < mesh->interface_count; i++) {
        struct interface *interface = mesh->interfaces[i];
        uint64_t due_us = hellos_run(&mesh->station, &interface->hellos, &interface->is);
        mesh->hellos_due_us = min_u64(mesh->hellos_due_us, due_us);
    }
    return mesh->hellos_due_us;
}

/* Time-outs and weights come before routes, and routes before any packet that speaks of them. */
uint64_t mesh_run(struct mesh *mesh, uint64_t now_us)
{
    struct station *station = &mesh->station;
    struct neighbour *neighbour;

    set_clock(mesh, now_us);
    mesh->budget.subjects = mesh->paths.peers.end;
    mesh->budget.routers = mesh->paths.database.routers.members;
    for (uint32_t at = 0; (neighbour = next_neighbour(mesh, &at));) {
        if (is_due(mesh, neighbour))
            review(mesh, neighbour);
    }
    spend(mesh);

    uint64_t due_us = min_u64(run_paths(mesh), station->now_us + LONGEST_SLEEP_US);
    bool behind = mesh->host.behind && mesh->host.behind(mesh->host.context);
    due_us = min_u64(due_us, send_hellos(mesh));
    for (uint32_t at = 0; (neighbour = next_neighbour(mesh, &at));) {
        struct link *link = &neighbour->link;
        if (is_due(mesh, neighbour)) {
            uint64_t watching_us = watch_stall(mesh, neighbour);
            uint64_t greeting_us = min_u64(handshake_run(station, link), watching_us);
            uint64_t marking_us = send_marks(mesh, neighbour, behind);
            link->due_us = min_u64(min_u64(greeting_us, marking_us), liveness_due_us(link));
            neighbour->peer.woken = false;
        }
        due_us = min_u64(due_us, link->due_us);
    }
    mesh->promised_us = max_u64(due_us, station->now_us + 1);
    return mesh->promised_us;
}

size_t mesh_model_save(struct mesh *mesh, uint8_t bytes[MESH_MODEL_SIZE])
{
    struct writer writer = {bytes, bytes + MESH_MODEL_SIZE, false};

    summary_write(&mesh->judge.model, &writer);
    return (size_t)(writer.at - bytes);
}

int mesh_model_load(struct mesh *mesh, const uint8_t *bytes, size_t size)
{
    return summary_read(&mesh->judge.model, &(struct reader){bytes, bytes + size, false});
}
