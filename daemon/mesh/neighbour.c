#include "mesh/core.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Long enough for a daemon to be restarted after a crash. */
static const uint64_t SILENT_US = 15 * SECOND;
/* A link that is down keeps its record of failures for this long. */
static const uint64_t DOWN_US = 10 * MINUTE, GREETING_US = 10 * SECOND;
/* Short silences that end by themselves (a radio's scan, a busy host) are waited out for a while
 * after: what they lose shows in the counts. */
static const uint64_t LONGEST_PAUSE_US = 500 * MILLISECOND;
static const double PAUSE_MARGIN = 1.25, PAUSE_HALF_LIFE_S = 60;
/* A diagnosis goes to the log no more often than this. */
static const uint64_t TELL_GAP_US = 5 * SECOND;

#define G MESH_LINK_GREETING
#define U MESH_LINK_UP
#define S MESH_LINK_SILENT
#define D MESH_LINK_DOWN
static const struct {
    const char *name;
    enum mesh_link_state next[4]; /* from greeting, up, silent and down */
} TRANSITIONS[NEIGHBOUR_INPUTS] = {
    [NEIGHBOUR_ANSWERED] = {"it answers", {U, U, U, U}},
    [NEIGHBOUR_OVERDUE] = {"its reports are overdue", {G, S, S, D}},
    [NEIGHBOUR_GONE] = {"it has stopped answering", {G, D, D, D}},
    [NEIGHBOUR_NO_CARRIER] = {"the interface is down", {G, D, D, D}},
    [NEIGHBOUR_REPLACED] = {"another router has its address", {G, D, D, D}},
    [NEIGHBOUR_REMOVED] = {"the link is gone", {G, D, D, D}},
};
#undef G
#undef U
#undef S
#undef D

static struct link *make_link(struct mesh *mesh)
{
    uint32_t number = 0;

    while (number < MESH_MAX_NEIGHBOURS && mesh->links[number])
        number++;
    for (uint32_t at = 0; number == MESH_MAX_NEIGHBOURS && at < MESH_MAX_NEIGHBOURS; at++) {
        if (mesh->links[at]->neighbour.state == MESH_LINK_DOWN) {
            neighbour_remove(mesh, mesh->links[at]);
            number = at;
        }
    }
    struct link *link = number < MESH_MAX_NEIGHBOURS ? calloc(1, sizeof(*link)) : NULL;
    if (!link)
        return NULL;
    link->number = number;
    mesh->links[number] = link;
    mesh->link_end = number < mesh->link_end ? mesh->link_end : number + 1;
    return link;
}

struct link *neighbour_need(struct mesh *mesh, struct interface *interface, uint32_t router_id,
                            const struct ip_address *address)
{
    struct link *link;

    for (uint32_t at = 0; (link = next_link(mesh, &at));) {
        if (link->router_id == router_id && link->interface == interface)
            return link;
    }
    link = make_link(mesh);
    if (!link) {
        event_refuse(mesh, REFUSED_OVER_LIMIT, "refused a neighbour on %s: the limit is %d",
                     interface->is.name, MESH_MAX_NEIGHBOURS);
        return NULL;
    }
    link->router_id = router_id;
    link->interface = interface;
    link->address = *address;
    link->neighbour.since_us = link->neighbour.heard_us = mesh->now_us;
    link->meter.unanswered_us = NEVER;
    ip_address_format(address, link->about.name);
    handshake_init(mesh, link);
    output_init(mesh, link);
    return link;
}

void neighbour_free(struct link *link)
{
    flood_stop(&link->flood);
    order_clear_queue(&link->order);
    free(link);
}

void neighbour_remove(struct mesh *mesh, struct link *link)
{
    neighbour_step(mesh, link, NEIGHBOUR_REMOVED);
    if (link->handshake.theirs && mesh->host.link_close)
        mesh->host.link_close(mesh->host.context, link->number);
    mesh->links[link->number] = NULL;
    neighbour_free(link);
}

static void open_link(struct mesh *mesh, struct link *link, const struct ip_address *address)
{
    struct link *other;

    /* A router that lost its state comes back at its old address under a new identity. */
    for (uint32_t at = 0; (other = next_link(mesh, &at));) {
        if (other != link && other->interface == link->interface &&
            ip_address_equal(&other->address, address))
            neighbour_step(mesh, other, NEIGHBOUR_REPLACED);
    }
    link->address = *address;
    if (mesh->host.link_open)
        mesh->host.link_open(mesh->host.context, link->number, link->interface->is.index, address);
}

void neighbour_set_address(struct mesh *mesh, struct link *link, const struct ip_address *address)
{
    /* Ends that greeted each other in different families settle on IPv6. */
    bool step_down = address->family < link->address.family && link->about.ipv6.family &&
                     link->interface->is.ipv6.family;

    if (!step_down && !ip_address_equal(address, &link->address))
        open_link(mesh, link, address);
}

static void join_routing(struct mesh *mesh, struct link *link)
{
    if (link_routes(mesh, link))
        flood_start(mesh, link);
}

static void leave_routing(struct mesh *mesh, struct link *link, const char *why)
{
    flood_stop(&link->flood);
    routes_drop_link(mesh, link, why);
}

void neighbour_set_about(struct mesh *mesh, struct link *link, const struct wire_about *about)
{
    bool routed = link_routes(mesh, link);
    bool moved = !ip_address_equal(&about->ipv4, &link->about.ipv4) ||
                 !ip_address_equal(&about->ipv6, &link->about.ipv6);

    link->about = *about;
    if (routed && !link_routes(mesh, link))
        leave_routing(mesh, link, "it only measures now");
    else if (!routed)
        join_routing(mesh, link);
    else if (moved)
        routes_renew_link(mesh, link);
    originate_link(mesh, link->router_id, false);
    link->due_us = 0;
}

void neighbour_begin_session(struct mesh *mesh, struct link *link, const struct ip_address *address,
                             uint32_t next_seq, const struct wire_about *about)
{
    meter_restart(&link->meter, next_seq, (uint16_t)mesh_nonce(mesh));
    link->congestion.timed = false;
    link->pace = (struct wire_pace){0};
    if (!link_is_usable(link))
        link->neighbour.since_us = mesh->now_us;
    open_link(mesh, link, address);
    neighbour_set_about(mesh, link, about);
    output_start(mesh, link);
    /* It may have forgotten everything that it knew and promised. */
    join_routing(mesh, link);
    order_doubt_link(mesh, link);
}

static void enter(struct mesh *mesh, struct link *link, enum mesh_link_state before,
                  const char *why)
{
    struct neighbour *neighbour = &link->neighbour;

    if (neighbour->state == MESH_LINK_DOWN) {
        leave_routing(mesh, link, why);
    } else if (before == MESH_LINK_GREETING || before == MESH_LINK_DOWN) {
        belief_start(&link->belief, before == MESH_LINK_DOWN, mesh->now_us);
        weight_start(link);
        output_start(mesh, link);
        join_routing(mesh, link);
    } else if (before == MESH_LINK_SILENT && link->meter.unanswered_us != NEVER &&
               mesh->now_us - link->meter.unanswered_us < LONGEST_PAUSE_US) {
        neighbour->pause_us = mesh->now_us - link->meter.unanswered_us;
        neighbour->paused_at_us = mesh->now_us;
    }
}

void neighbour_step(struct mesh *mesh, struct link *link, enum neighbour_input input)
{
    struct neighbour *neighbour = &link->neighbour;
    enum mesh_link_state before = neighbour->state;

    neighbour->state = TRANSITIONS[input].next[before];
    if (neighbour->state == before)
        return;
    neighbour->since_us = mesh->now_us;
    link->due_us = 0;
    event_tell(mesh, &(struct mesh_event){.kind = MESH_EVENT_NEIGHBOUR},
               "neighbour %s on %s: %s -> %s (%s)", link->about.name, link->interface->is.name,
               mesh_link_state_name(before), mesh_link_state_name(neighbour->state),
               TRANSITIONS[input].name);
    enter(mesh, link, before, TRANSITIONS[input].name);
    if (neighbour->state == MESH_LINK_DOWN)
        originate_link(mesh, link->router_id, true);
}

static void weigh_patience(const struct mesh *mesh, struct link *link)
{
    struct neighbour *neighbour = &link->neighbour;
    struct patience *patience = &neighbour->patience;

    *patience = meter_patience(&link->meter, belief_probe_loss(&link->belief),
                               link->pace.interval_ms * (uint32_t)MILLISECOND);
    if (neighbour->pause_us) {
        double keep = exp2(-seconds(mesh->now_us - neighbour->paused_at_us) / PAUSE_HALF_LIFE_S);
        uint64_t pause_us = (uint64_t)(PAUSE_MARGIN * keep * (double)neighbour->pause_us);
        patience->whole_us = max_u64(patience->whole_us, pause_us);
    }
}

uint64_t neighbour_chase_us(const struct link *link)
{
    const struct patience *patience = &link->neighbour.patience;

    if (link->neighbour.state != MESH_LINK_UP || link->meter.unanswered_us == NEVER ||
        !patience->chase_after_us)
        return NEVER;
    return max_u64(link->meter.unanswered_us + patience->chase_after_us,
                   link->output.sent_us + patience->chase_gap_us);
}

enum mesh_diagnosis neighbour_diagnosis(const struct mesh *mesh, const struct link *link)
{
    const struct neighbour *neighbour = &link->neighbour;

    if (neighbour->state == MESH_LINK_UP) {
        enum mesh_diagnosis diagnosis = belief_diagnosis(&link->belief);
        bool full = congestion_is_present(&link->congestion, mesh->now_us);
        return full && diagnosis != MESH_NOT_FORWARDING ? MESH_CONGESTED : diagnosis;
    }
    uint64_t heard_us = link->handshake.theirs ? neighbour->marked_us : neighbour->heard_us;
    bool heard = heard_us > neighbour->since_us && mesh->now_us - heard_us < GREETING_US / 2;
    return heard ? MESH_ONE_WAY : MESH_NO_ANSWER;
}

static void tell_diagnosis(struct mesh *mesh, struct link *link)
{
    struct neighbour *neighbour = &link->neighbour;

    if (neighbour->state != MESH_LINK_UP || mesh->now_us < neighbour->told_us + TELL_GAP_US)
        return;
    enum mesh_diagnosis diagnosis = neighbour_diagnosis(mesh, link);
    if (diagnosis == neighbour->told)
        return;
    neighbour->told = diagnosis;
    neighbour->told_us = mesh->now_us;
    event_tell(mesh, &(struct mesh_event){.kind = MESH_EVENT_LINK},
               "link to %s on %s: %s (%.1f%% loss)", link->about.name, link->interface->is.name,
               mesh_diagnosis_name(diagnosis), 100 * link->belief.loss);
}

uint64_t neighbour_due_us(const struct link *link)
{
    const struct neighbour *neighbour = &link->neighbour;
    uint64_t unanswered_us = link->meter.unanswered_us;

    switch (neighbour->state) {
    case MESH_LINK_UP:
        return unanswered_us == NEVER ? NEVER : unanswered_us + neighbour->patience.whole_us;
    case MESH_LINK_SILENT:
        return neighbour->since_us + SILENT_US;
    case MESH_LINK_DOWN:
        return neighbour->since_us + DOWN_US;
    default:
        return neighbour->heard_us + GREETING_US;
    }
}

bool neighbour_run(struct mesh *mesh, struct link *link)
{
    tell_diagnosis(mesh, link);
    weigh_patience(mesh, link);
    if (mesh->now_us < neighbour_due_us(link))
        return true;
    if (!link_is_usable(link))
        return false;
    neighbour_step(mesh, link,
                   link->neighbour.state == MESH_LINK_UP ? NEIGHBOUR_OVERDUE : NEIGHBOUR_GONE);
    return true;
}
