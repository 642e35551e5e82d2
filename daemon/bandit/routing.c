/*
 * Reliable routing. The oracle is Dijkstra's algorithm on the product of the scores, which orders
 * paths as the sum of -log does but needs no logarithm and copes with a score of 0. Each router's
 * edges form a list, and the frontier is a binary heap that may hold a router more than once.
 */
#include "bandit/application.h"

#include <errno.h>
#include <stdlib.h>

#define NONE SIZE_MAX

struct edge {
    size_t from, to;
    size_t next; /* out of the same router */
};

struct label {
    double chance;
    size_t hops, router;
};

struct router {
    size_t first_edge;
    struct label best;
    size_t via; /* the last edge of the best path */
    bool closed;
};

struct routing {
    struct clogb_problem problem;
    size_t router_count, source, target, heap_count;
    struct edge *edges;
    struct label *heap;
    struct router routers[];
};

static bool is_better(const struct label *a, const struct label *b)
{
    return a->chance > b->chance || (a->chance == b->chance && a->hops < b->hops);
}

static void push(struct routing *routing, struct label label)
{
    size_t at = routing->heap_count++;

    for (; at > 0 && is_better(&label, &routing->heap[(at - 1) / 2]); at = (at - 1) / 2)
        routing->heap[at] = routing->heap[(at - 1) / 2];
    routing->heap[at] = label;
}

static struct label pop(struct routing *routing)
{
    struct label *heap = routing->heap, top = heap[0], last = heap[--routing->heap_count];
    size_t at = 0;

    for (size_t child = 1; child < routing->heap_count; at = child, child = 2 * at + 1) {
        if (child + 1 < routing->heap_count && is_better(&heap[child + 1], &heap[child]))
            child++;
        if (!is_better(&heap[child], &last))
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return top;
}

/* Forgets the last search, and closes the routers that the path so far has left behind. */
static void reset(struct routing *routing, const struct clogb_action *path)
{
    for (size_t i = 0; i < routing->router_count; i++) {
        routing->routers[i].best.chance = -1;
        routing->routers[i].closed = false;
    }
    for (size_t i = 0; i < path->count; i++)
        routing->routers[routing->edges[path->items[i]].from].closed = true;
    routing->heap_count = 0;
}

static void relax(struct routing *routing, const double *scores, const struct label *from)
{
    for (size_t i = routing->routers[from->router].first_edge; i != NONE;
         i = routing->edges[i].next) {
        struct label label = {from->chance * scores[i], from->hops + 1, routing->edges[i].to};
        struct router *router = &routing->routers[label.router];

        if (!router->closed && is_better(&label, &router->best)) {
            router->best = label;
            router->via = i;
            push(routing, label);
        }
    }
}

static void append_found(const struct routing *routing, const struct label *end,
                         struct clogb_action *path)
{
    size_t router = end->router;

    for (size_t hop = end->hops; hop-- > 0;) {
        path->items[path->count + hop] = routing->routers[router].via;
        router = routing->edges[routing->routers[router].via].from;
    }
    path->count += end->hops;
}

/* Appends the best path that avoids closed routers, if there is one. */
static bool extend(struct routing *routing, const double *scores, size_t from, size_t to,
                   struct clogb_action *path)
{
    push(routing, (struct label){1, 0, from});
    while (routing->heap_count) {
        struct label label = pop(routing);

        if (routing->routers[label.router].closed)
            continue;
        if (label.router == to) {
            append_found(routing, &label, path);
            return true;
        }
        routing->routers[label.router].closed = true;
        relax(routing, scores, &label);
    }
    return false;
}

/* Whether a simple path can take a given edge is NP-complete, so this tries the obvious one. */
static bool route_through(struct routing *routing, const struct clogb_query *query,
                          struct clogb_action *path)
{
    const struct edge *edge = &routing->edges[query->wanted];

    reset(routing, path);
    routing->routers[edge->to].closed = routing->routers[routing->target].closed = true;
    if (!extend(routing, query->scores, routing->source, edge->from, path))
        return false;
    path->items[path->count++] = query->wanted;
    reset(routing, path);
    return extend(routing, query->scores, edge->to, routing->target, path);
}

static int solve(struct clogb_problem *problem, const struct clogb_query *query,
                 struct clogb_action *action)
{
    struct routing *routing = (struct routing *)problem;

    if (query->wanted != CLOGB_NO_ARM && route_through(routing, query, action))
        return 0;
    action->count = 0;
    reset(routing, action);
    return extend(routing, query->scores, routing->source, routing->target, action) ? 0
                                                                                    : -EHOSTUNREACH;
}

static bool allows(struct clogb_problem *problem, const struct clogb_action *action)
{
    struct routing *routing = (struct routing *)problem;
    size_t at = routing->source;

    reset(routing, &(struct clogb_action){0});
    for (size_t i = 0; i < action->count; i++) {
        const struct edge *edge = &routing->edges[action->items[i]];

        routing->routers[at].closed = true;
        if (edge->from != at || routing->routers[edge->to].closed)
            return false;
        at = edge->to;
    }
    return at == routing->target;
}

static double reward(struct clogb_problem *problem, const double *means,
                     const struct clogb_action *action)
{
    double all_succeed = 1;

    (void)problem;
    for (size_t i = 0; i < action->count; i++)
        all_succeed *= means[action->items[i]];
    return all_succeed;
}

static void play(struct clogb_problem *problem, const struct clogb_action *action,
                 struct clb_draw *draw)
{
    (void)problem;
    for (size_t i = 0; i < action->count; i++) {
        if (!clb_draw_arm(draw, action->items[i]))
            return;
    }
}

static const struct clb_application application = {solve, allows, reward, play};

static void link_edges(struct routing *routing, const struct clogb_edge *edges, size_t edge_count)
{
    for (size_t i = 0; i < routing->router_count; i++)
        routing->routers[i].first_edge = NONE;
    for (size_t i = edge_count; i-- > 0;) {
        struct router *from = &routing->routers[edges[i].from];

        routing->edges[i] = (struct edge){edges[i].from, edges[i].to, from->first_edge};
        from->first_edge = i;
    }
}

int clogb_routing_new(struct clogb_problem **out, size_t routers, const struct clogb_edge *edges,
                      size_t edge_count)
{
    if (!out || !edges || routers < 2 || routers > CLOGB_MAX_ARMS || edge_count < 1 ||
        edge_count > CLOGB_MAX_ARMS)
        return -EINVAL;
    for (size_t i = 0; i < edge_count; i++) {
        if (edges[i].from >= routers || edges[i].to >= routers)
            return -EINVAL;
    }

    struct routing *routing =
        calloc(1, sizeof(*routing) + routers * sizeof(struct router) +
                      edge_count * sizeof(struct edge) + (edge_count + 1) * sizeof(struct label));

    if (!routing)
        return -ENOMEM;
    routing->problem =
        (struct clogb_problem){&application, edge_count, edge_count, routers - 1, routers - 1};
    routing->router_count = routers;
    routing->target = 1;
    /* The edges come last, since on 32-bit processors they may end off a double's alignment. */
    routing->heap = (struct label *)(routing->routers + routers);
    routing->edges = (struct edge *)(routing->heap + edge_count + 1);
    link_edges(routing, edges, edge_count);
    *out = &routing->problem;
    return 0;
}

int clogb_routing_set_ends(struct clogb_problem *problem, size_t source, size_t target)
{
    struct routing *routing = (struct routing *)problem;

    if (!problem || problem->application != &application || source >= routing->router_count ||
        target >= routing->router_count || source == target)
        return -EINVAL;
    routing->source = source;
    routing->target = target;
    return 0;
}
