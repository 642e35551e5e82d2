#include "mesh/core.h"

#include <float.h>
#include <math.h>

/* Of two equal paths the quicker wins: 20 ms one way weighs like a hop. */
static const double US_PER_WEIGHT = 2000;
/* A link that is not in use must look better by about the error of its estimate before traffic
 * moves, or noise would swap equal paths for ever. The error grows as the root of the loss. */
static const double IDLE_SURCHARGE = 4, IN_USE_PACKETS_PER_S = 5;
/* A new link is not offered until this many probes have tried it. */
static const double PROBATION_PROBES = 12;
/* Less loss than this is none, so that clean links agree exactly. */
static const double LEAST_WEIGHT = 5;
static const double MOST_WEIGHT = 8 * MESH_WEIGHT_PER_NAT;
/* A link that delivers this little, with this little hope, ranks below any backup. */
static const double FAILED_MEAN = 0.01, FAILED_UPPER = 0.25;

/* A change is noise below some errors of the estimate, but never above this share of the weight. */
static const double NOISE_ERRORS = 3, NOISE_SHARE = 0.3, LEAST_CHANGE = 4;
/* A weight that has stood for so long is corrected for half as much. */
static const uint64_t STALE_US = 20 * SECOND;
static const uint64_t REDESCRIBE_US = 4 * SECOND;
static const double VISIBLE_LOSS = 0.0004;
/* A rise of so many times the noise, and at least so much, cannot wait. */
static const double URGENT_NOISES = 2, URGENT_RISE = 2 * MESH_WEIGHT_HOP;
static const uint64_t HOLD_US = SECOND, GAP_US = 250 * MILLISECOND;

/* The whole network shares this budget equally, so what crosses a link does not grow with the
 * network. A router may save up a few changes for each link, and overdraw as much for bad news. */
static const double CHANGES_PER_S = 40, SAVED_PER_LINK = 2, SAVED = 3, SAVED_BY_ALL = 2000;

static double weight_of(double delivery)
{
    return fmin(-log(delivery) * MESH_WEIGHT_PER_NAT, MOST_WEIGHT);
}

static bool in_use(const struct link *link)
{
    return link->congestion.packets_per_s >= IN_USE_PACKETS_PER_S;
}

static double loss_weight(const struct link *link)
{
    double weight = weight_of(link->belief.prediction.upper);

    if (weight < LEAST_WEIGHT)
        return 0;
    return in_use(link) ? weight
                        : weight + IDLE_SURCHARGE * sqrt(weight * belief_burstiness(&link->belief));
}

static uint32_t learned_weight(const struct mesh *mesh, const struct link *link)
{
    double weight = loss_weight(link) + link->meter.least_rtt_us / 2 / US_PER_WEIGHT;

    if (mesh->options.variant != MESH_NO_CONGESTION)
        weight += congestion_cost(&link->congestion);
    return (uint32_t)weight;
}

static bool has_failed(const struct link *link)
{
    const struct clogb_prediction *prediction = &link->belief.prediction;

    return link->neighbour.state == MESH_LINK_SILENT ||
           (prediction->mean < FAILED_MEAN && prediction->upper < FAILED_UPPER);
}

static uint32_t total_weight(const struct mesh *mesh, const struct link *link)
{
    const struct mesh_interface *interface = &link->interface->is;
    uint8_t theirs = link->about.flags;
    bool observed = theirs & ABOUT_OBSERVING && mesh->options.mode == MESH_ROUTING;
    uint64_t weight = MESH_WEIGHT_HOP + link->weight.learned +
                      min_u64(max_u64(interface->cost, link->about.cost), MESH_MAX_COST);

    if (interface->backup || theirs & ABOUT_BACKUP)
        weight += MESH_WEIGHT_BACKUP;
    if (interface->drained || mesh->settings.no_transit || theirs & ABOUT_DRAINED || observed)
        weight += MESH_WEIGHT_DRAINED;
    return (uint32_t)(link->weight.failed ? weight + MESH_WEIGHT_FAILED : weight);
}

static void announce(struct mesh *mesh, struct link *link, bool urgent)
{
    link->weight.total = total_weight(mesh, link);
    link->weight.changes++;
    originate_link(mesh, link->router_id, urgent);
}

static void publish(struct mesh *mesh, struct link *link, bool urgent)
{
    struct weight *weight = &link->weight;
    uint32_t before = weight->total;

    weight->silent = link->neighbour.state == MESH_LINK_SILENT;
    weight->learned = learned_weight(mesh, link);
    weight->failed = has_failed(link);
    weight->delivery =
        weight->silent ? 0 : (uint16_t)lround(link->belief.prediction.mean * WIRE_CERTAIN);
    weight->changed_us = mesh->now_us;
    weight->worth = 0;
    announce(mesh, link, urgent);
    if (before && weight->total > before)
        weight->raised_us = mesh->now_us;
}

void weight_start(struct link *link)
{
    link->weight = (struct weight){.changes = link->weight.changes};
}

static double savings_limit(const struct mesh *mesh)
{
    return SAVED +
           fmin(SAVED_PER_LINK * mesh->link_end, SAVED_BY_ALL / mesh->database.routers.members);
}

static bool may_overdraw(const struct mesh *mesh)
{
    return mesh->origin.spent < 2 * savings_limit(mesh);
}

/* The delivery that is shown to people may be out of date although the weight is right. */
static bool is_misdescribed(const struct mesh *mesh, const struct link *link)
{
    double shown = 1 - (double)link->weight.delivery / WIRE_CERTAIN;
    double loss = 1 - link->belief.prediction.mean;

    return mesh->now_us - link->weight.changed_us > REDESCRIBE_US &&
           fabs(shown - loss) > fmax(VISIBLE_LOSS, fmin(shown, loss));
}

/* How much the weight may be off before a change is published. */
static double noise(const struct mesh *mesh, const struct link *link, double larger)
{
    const struct clogb_prediction *prediction = &link->belief.prediction;
    double error = weight_of(prediction->mean) - weight_of(prediction->upper);

    if (error <= 0)
        error = (weight_of(prediction->lower) - weight_of(prediction->mean));
    double band = fmin(NOISE_ERRORS * error, NOISE_SHARE * larger);
    band = fmax(band, NOISE_SHARE / 4 * congestion_cost(&link->congestion));
    if (mesh->now_us - link->weight.changed_us < STALE_US)
        return fmax(band, LEAST_CHANGE);
    return loss_weight(link) == 0 && band < LEAST_CHANGE ? 1 : fmax(band / 2, LEAST_CHANGE);
}

/* The delivery that a change moves: its size, times the traffic and destinations on the link. */
static double worth_of(const struct link *link, double before, double now)
{
    double moved = fabs(exp(-now / MESH_WEIGHT_PER_NAT) - exp(-before / MESH_WEIGHT_PER_NAT));

    return moved * (1 + sqrt(link->order.installed) + link->congestion.packets_per_s);
}

void weight_review(struct mesh *mesh, struct link *link)
{
    struct weight *weight = &link->weight;

    weight->worth = 0;
    if (!link_is_usable(link) || link->belief.probes < PROBATION_PROBES)
        return;
    if (!weight->total || (has_failed(link) && !weight->failed)) {
        publish(mesh, link, true);
        return;
    }
    if (total_weight(mesh, link) != weight->total)
        announce(mesh, link, true);
    if (link->neighbour.state == MESH_LINK_SILENT)
        return;

    double now = learned_weight(mesh, link), rise = now - weight->learned;
    bool recovered = weight->failed && !has_failed(link);
    if (recovered && weight->silent && may_overdraw(mesh)) {
        /* Whatever the silence lost is in the evidence now. If that is nothing, so is the harm. */
        mesh->origin.spent++;
        publish(mesh, link, true);
        return;
    }
    if (rise == 0 && !recovered) {
        weight->worth = is_misdescribed(mesh, link) ? DBL_MIN : 0;
        mesh->origin.waiting |= weight->worth > 0;
        return;
    }

    double band = noise(mesh, link, fmax(now, weight->learned));
    if (rise >= fmax(URGENT_NOISES * band, URGENT_RISE) && in_use(link) && !weight->failed &&
        may_overdraw(mesh)) {
        mesh->origin.spent++;
        publish(mesh, link, true);
        return;
    }
    if (mesh->now_us < weight->changed_us + GAP_US ||
        ((rise < 0 || recovered) && mesh->now_us < weight->raised_us + HOLD_US))
        return;
    if (recovered)
        weight->worth = INFINITY;
    else if (fabs(rise) >= band)
        weight->worth = worth_of(link, weight->learned, now);
    mesh->origin.waiting |= weight->worth > 0;
}

void weight_spend(struct mesh *mesh)
{
    struct origin *origin = &mesh->origin;
    double earned =
        seconds(mesh->now_us - origin->earned_us) * CHANGES_PER_S / mesh->database.routers.members;

    origin->earned_us = mesh->now_us;
    origin->spent = fmax(origin->spent - earned, 0);
    while (origin->waiting && origin->spent + 1 <= savings_limit(mesh)) {
        struct link *link, *best = NULL;
        for (uint32_t at = 0; (link = next_link(mesh, &at));) {
            if (link_is_usable(link) && link->weight.worth > (best ? best->weight.worth : 0))
                best = link;
        }
        origin->waiting = best;
        if (best) {
            origin->spent++;
            publish(mesh, best, false);
        }
    }
}
