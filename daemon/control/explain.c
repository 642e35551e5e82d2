#include "control/explain.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

static const struct ailment ailments[] = {
    [DIAGNOSIS_NO_ANSWER] = {"no-answer", "the neighbour does not answer",
                             "check the link, and that clogbd runs at its other end"},
    [DIAGNOSIS_ONE_WAY] = {"one-way", "we hear the neighbour, but it does not hear us",
                           "check the neighbour's firewall, its keys, and this end's transmitter"},
    [DIAGNOSIS_NOT_FORWARDING] = {"not-forwarding",
                                  "the neighbour takes packets and does not pass them on",
                                  "run clogbctl there, and check its firewall's forward chain"},
    [DIAGNOSIS_LARGE_PACKETS] = {"large-packets", "only large packets are lost",
                                 "give both ends the same MTU, and no more than the link carries"},
    [DIAGNOSIS_CONGESTED] = {"congested", "more is sent than the link can carry",
                             "add capacity or another path, or shape the traffic"},
    [DIAGNOSIS_TRAFFIC_LOSS] = {"traffic-loss", "traffic is lost although probes pass",
                                "look for a policer or a filter between the two routers"},
    [DIAGNOSIS_LOSSY] = {"lossy", "packets of every kind are lost",
                         "check the cable, the radio signal or the network under the tunnel"},
};

static const struct ailment greeting = {
    "no-unicast", "the neighbour is heard, but unicast does not pass both ways",
    "allow clogbd's UDP port in both firewalls, and turn off any client isolation"};

const struct ailment *explain_link(const struct mesh_link *link)
{
    if (link->state == MESH_LINK_GREETING)
        return &greeting;
    if (link->diagnosis != DIAGNOSIS_HEALTHY)
        return &ailments[link->diagnosis];
    return link->state == MESH_LINK_UP ? NULL : &ailments[DIAGNOSIS_NO_ANSWER];
}

/* Heaviest first, since a weight may hold several. */
static const struct penalty {
    uint32_t weight;
    const char *code, *words;
} penalties[] = {
    {WEIGHT_FAILED, "failed", "has failed"},
    {WEIGHT_DRAINED, "drained", "is drained"},
    {WEIGHT_BACKUP, "backup", "is only a backup"},
};

static const struct mesh_edge *heaviest_hop(const struct mesh_path *path)
{
    const struct mesh_edge *heaviest = &path->hops[0];

    for (size_t i = 1; i < path->hop_count; i++) {
        if (path->hops[i].weight > heaviest->weight)
            heaviest = &path->hops[i];
    }
    return heaviest;
}

static const struct mesh_edge *lossiest_hop(const struct mesh_path *path)
{
    const struct mesh_edge *lossiest = &path->hops[0];

    for (size_t i = 1; i < path->hop_count; i++) {
        if (path->hops[i].delivery < lossiest->delivery)
            lossiest = &path->hops[i];
    }
    return lossiest;
}

static const char *explain_penalty(const struct mesh_choice *choice, char text[EXPLAIN_SIZE])
{
    const struct mesh_edge *hop = heaviest_hop(&choice->runner_up);

    for (size_t i = 0; i < sizeof(penalties) / sizeof(*penalties); i++) {
        uint32_t weight = penalties[i].weight;

        if (hop->weight < weight ||
            choice->runner_up.weight / weight <= choice->chosen.weight / weight)
            continue;
        snprintf(text, EXPLAIN_SIZE, "the link from %s to %s %s", hop->from, hop->to,
                 penalties[i].words);
        return penalties[i].code;
    }
    return NULL;
}

/* What a hop weighs here when nothing is wrong with it, with any cost that all links have. */
static double plain_hop_weight(const struct mesh_choice *choice)
{
    double least = INFINITY;

    for (size_t i = 0; i < choice->chosen.hop_count; i++)
        least = fmin(least, choice->chosen.hops[i].weight);
    for (size_t i = 0; i < choice->runner_up.hop_count; i++)
        least = fmin(least, choice->runner_up.hops[i].weight);
    return least;
}

/* The gap in weight is loss, hops and a remainder, and the largest of the three is the reason.
 * Deliveries are flooded less exactly than weights, so a small loss may well weigh nothing. */
static const char *explain_gap(const struct mesh_choice *choice, char text[EXPLAIN_SIZE])
{
    const struct mesh_path *won = &choice->chosen, *lost = &choice->runner_up;
    double by_hops = plain_hop_weight(choice) * ((double)lost->hop_count - (double)won->hop_count);
    double beyond_hops = (double)(lost->weight - won->weight) - by_hops;
    double by_loss =
        fmin(fmax(WEIGHT_PER_NAT * log(won->delivery / lost->delivery), 0), beyond_hops);
    double by_rest = beyond_hops - by_loss;

    if (by_loss >= by_hops && by_loss >= by_rest) {
        const struct mesh_edge *hop = lossiest_hop(lost);

        snprintf(text, EXPLAIN_SIZE, "the link from %s to %s loses %.1f%%", hop->from, hop->to,
                 100 * (1 - hop->delivery));
        return "loss";
    }
    if (by_hops >= by_rest) {
        snprintf(text, EXPLAIN_SIZE, "it is longer, and does not deliver enough more to make up");
        return "hops";
    }
    snprintf(text, EXPLAIN_SIZE,
             "it weighs %" PRIu64 " more, from a configured cost, delay or recent trouble",
             lost->weight - won->weight);
    return "cost";
}

const char *explain_choice(const struct mesh_choice *choice, char text[EXPLAIN_SIZE])
{
    if (choice->held && choice->runner_up.weight < choice->chosen.weight) {
        snprintf(text, EXPLAIN_SIZE,
                 "it gains too little, or not for long enough, to be worth the connections that "
                 "another gateway's NAT would reset");
        return "held";
    }
    if (choice->runner_up.weight <= choice->chosen.weight) {
        snprintf(text, EXPLAIN_SIZE, "it is no better, and all routers break ties alike");
        return "tie";
    }

    const char *code = explain_penalty(choice, text);

    return code ? code : explain_gap(choice, text);
}
