#include "uplink/chooser.h"

#include "base/units.h"
#include "uplink/inquiry.h"
#include "uplink/plan.h"

#include <math.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    TEXT_SIZE = 256,
    NAMES_SIZE = UPLINK_MAX * UPLINK_NAME_SIZE,
};

/* Connections outlive a shorter outage, such as a mobile hand-over or a renewed lease. */
static const uint64_t END_AFTER_US = 3 * SECOND;
/* Packets that were under way may arrive this long after a fault began. */
static const uint64_t STRAGGLERS_US = SECOND;
/* The weight that the mesh is told changes by at least this much, and this share. */
static const double LEAST_CHANGE = 2 * WEIGHT_HOP, LEAST_CHANGE_SHARE = 0.3, LOSSY_FROM = 0.005;

struct chooser {
    struct chooser_host host;
    struct judge *judge;
    struct inquiry inquiry;
    const struct uplink_rule *rules;
    size_t rule_count;
    struct plan plan;
    uint32_t weight;
    uint64_t now_us;
    uint64_t narrow_us; /* when next to look for connections that large packets have stuck */
    unsigned silent;    /* a bit for each uplink and protocol whose connections may be ended */

    /* What has been told. */
    const char *diagnoses[UPLINK_MAX];
    char in_use[NAMES_SIZE];
    struct shunned unreached[UPLINK_MAX_SHUNNED];
    size_t unreached_count;
};

struct chooser *chooser_new(const struct chooser_host *host, struct judge *judge)
{
    struct chooser *chooser = calloc(1, sizeof(*chooser));

    if (!chooser || inquiry_init(&chooser->inquiry, &host->prober) < 0) {
        free(chooser);
        return NULL;
    }
    chooser->host = *host;
    chooser->judge = judge;
    chooser->weight = NONE;
    chooser->inquiry.reach.least_length = host->least_length;
    return chooser;
}

void chooser_free(struct chooser *chooser)
{
    if (chooser)
        inquiry_free(&chooser->inquiry);
    free(chooser);
}

void chooser_configure(struct chooser *chooser, const struct uplink_settings uplinks[UPLINK_MAX],
                       const struct uplink_rule *rules, size_t rule_count, uint64_t now_us)
{
    for (uint32_t uplink = 0; uplink < UPLINK_MAX; uplink++) {
        struct line *line = &chooser->inquiry.lines[uplink];
        bool other = strcmp(line->settings.name, uplinks[uplink].name) != 0;
        if (other || !uplinks[uplink].routed)
            inquiry_forget(&chooser->inquiry, uplink);
        if (other)
            chooser->diagnoses[uplink] = NULL;
        line_configure(line, &uplinks[uplink], now_us);
    }
    chooser->rules = rules;
    chooser->rule_count = rule_count;
    chooser->inquiry.reach.changed = true;
}

void chooser_observe(struct chooser *chooser, const struct observation *observation)
{
    inquiry_observe(&chooser->inquiry, observation);
}

void chooser_counted(struct chooser *chooser, uint32_t uplink, const struct flow_totals *since,
                     uint64_t now_us)
{
    line_counted(&chooser->inquiry.lines[uplink], since, now_us);
}

void chooser_probed(struct chooser *chooser, uint32_t probe, bool refused, uint64_t now_us)
{
    inquiry_probed(&chooser->inquiry, probe, refused, now_us);
}

/* Telling. */

static const struct diagnosis_words {
    const char *word, *sentence;
} NO_ROUTE = {"no-route", "has no default route"}, NO_ANSWER = {"no-answer", "gets no answers"},
  NO_TRAFFIC = {"no-traffic", "answers pings, but no connections"},
  LARGE_PACKETS = {"large-packets", "loses large packets"}, LOSSY = {"lossy", "loses packets"},
  HEALTHY = {"healthy", "works"};

static const struct diagnosis_words *diagnose(const struct line *line, const char *before,
                                              uint64_t now_us)
{
    double lossy_from = before == LOSSY.word ? LOSSY_FROM / 2 : LOSSY_FROM;

    switch (line_trouble(line, now_us)) {
    case TROUBLE_NO_ROUTE:
        return &NO_ROUTE;
    case TROUBLE_NO_ANSWER:
        return line->only_pings ? &NO_TRAFFIC : &NO_ANSWER;
    case TROUBLE_LARGE_PACKETS:
        return &LARGE_PACKETS;
    default:
        return 1 - line_delivery(line) >= lossy_from ? &LOSSY : &HEALTHY;
    }
}

static void tell(const struct chooser *chooser, const char *text, const char *cause,
                 const struct ip_prefix *prefix, const char *from, const char *to)
{
    const struct uplink_event event = {text, cause, from, to, *prefix};

    chooser->host.event(chooser->host.prober.context, &event);
}

static const char *name_of(const struct chooser *chooser, uint32_t uplink)
{
    return uplink == NONE ? "" : chooser->inquiry.lines[uplink].settings.name;
}

static void tell_uplinks(struct chooser *chooser)
{
    const struct ip_prefix all = {.address.family = chooser->host.family};
    char text[TEXT_SIZE], cause[TEXT_SIZE] = "", in_use[NAMES_SIZE] = "";

    for (uint32_t uplink = 0; uplink < UPLINK_MAX; uplink++) {
        const struct line *line = &chooser->inquiry.lines[uplink];
        const char *before = chooser->diagnoses[uplink];
        const struct diagnosis_words *now = diagnose(line, before, chooser->now_us);
        size_t used = strlen(in_use);

        if (chooser->plan.shares[uplink] && plan_is_usable(&chooser->plan, uplink))
            snprintf(in_use + used, sizeof(in_use) - used, "%s%s", used ? "," : "",
                     line->settings.name);
        chooser->diagnoses[uplink] = now->word;
        if (!before || before == now->word || !*line->settings.name)
            continue;
        snprintf(cause, sizeof(cause), "%s %s", line->settings.name, now->sentence);
        snprintf(text, sizeof(text), "IPv%d: %.64s", chooser->host.family, cause);
        tell(chooser, text, "", &all, "", "");
    }
    if (strcmp(in_use, chooser->in_use) == 0)
        return;
    snprintf(text, sizeof(text),
             *in_use ? "IPv%d: new connections take %s" : "IPv%d: no uplink works",
             chooser->host.family, in_use);
    tell(chooser, text, *cause ? cause : "the weights changed", &all, chooser->in_use, in_use);
    memcpy(chooser->in_use, in_use, sizeof(in_use));
}

static bool covers(const struct shunned *list, size_t count, const struct shunned *item)
{
    for (size_t i = 0; i < count; i++)
        if (list[i].uplink == item->uplink && list[i].prefix.length <= item->prefix.length &&
            ip_prefix_contains(&list[i].prefix, &item->prefix.address))
            return true;
    return false;
}

static void tell_prefix(const struct chooser *chooser, const struct shunned *item, bool reached)
{
    const char *name = name_of(chooser, item->uplink);
    const char *to = name_of(chooser, plan_choice(&chooser->plan, NULL, &item->prefix.address));
    char text[TEXT_SIZE], prefix[IP_TEXT_SIZE];

    snprintf(text, sizeof(text), reached ? "%s no longer shuns %s" : "%s does not reach %s", name,
             ip_prefix_format(&item->prefix, prefix));
    tell(chooser, text, text, &item->prefix, reached ? "" : name, to);
}

static void tell_prefixes(struct chooser *chooser)
{
    const struct plan *plan = &chooser->plan;
    struct shunned proven[UPLINK_MAX_SHUNNED];
    size_t count = 0;

    for (const struct shunned *item = chooser->unreached;
         item < chooser->unreached + chooser->unreached_count; item++)
        if (!covers(plan->shunned, plan->shunned_count, item) && plan_is_usable(plan, item->uplink))
            tell_prefix(chooser, item, true);
    for (size_t i = 0; i < plan->shunned_count; i++) {
        if (!plan->shunned[i].proven)
            continue;
        proven[count++] = plan->shunned[i];
        if (!covers(chooser->unreached, chooser->unreached_count, &plan->shunned[i]))
            tell_prefix(chooser, &plan->shunned[i], false);
    }
    /* What lies in a wider doubt for the moment is not news when that has passed. */
    for (size_t i = 0; i < chooser->unreached_count && count < UPLINK_MAX_SHUNNED; i++)
        if (covers(plan->shunned, plan->shunned_count, &chooser->unreached[i]) &&
            !covers(proven, count, &chooser->unreached[i]))
            proven[count++] = chooser->unreached[i];
    memcpy(chooser->unreached, proven, count * sizeof(*proven));
    chooser->unreached_count = count;
}

/* Deciding. */

/* Whether the uplink has failed for long enough, and none of that kind of connection is heard. */
static bool is_silent(const struct line *line, bool tcp, uint64_t now_us)
{
    uint64_t heard_us =
        tcp ? line->heard_us[ASK_TCP] : max_u64(line->heard_us[ASK_UDP], line->heard_us[ASK_PING]);

    return (line->down || !line->settings.routed) &&
           now_us >= max_u64(line->down_us, heard_us) + END_AFTER_US;
}

static void review_weight(struct chooser *chooser)
{
    const struct line *best = &chooser->inquiry.lines[chooser->plan.order[0]];
    uint32_t weight = chooser->plan.usable ? plan_weight(best, chooser->now_us) : NONE;
    double least = fmax(LEAST_CHANGE, LEAST_CHANGE_SHARE * line_learned_weight(best));

    if (fabs((double)weight - chooser->weight) >= least)
        chooser->weight = weight;
}

static unsigned troubled(const struct chooser *chooser)
{
    unsigned uplinks = 0;

    for (uint32_t uplink = 0; uplink < UPLINK_MAX; uplink++)
        if (*name_of(chooser, uplink) && !plan_is_usable(&chooser->plan, uplink))
            uplinks |= 1U << uplink;
    for (size_t i = 0; i < chooser->plan.shunned_count; i++)
        uplinks |= 1U << chooser->plan.shunned[i].uplink;
    return uplinks;
}

struct chooser_needs chooser_run(struct chooser *chooser, uint64_t now_us)
{
    struct inquiry *inquiry = &chooser->inquiry;
    struct chooser_needs needs = {0};
    uint8_t usable = chooser->plan.usable;
    unsigned silent = 0;

    chooser->now_us = now_us;
    for (uint32_t uplink = 0; uplink < UPLINK_MAX; uplink++) {
        struct line *line = &inquiry->lines[uplink];
        if (!*line->settings.name)
            continue;
        line_run(line, chooser->judge, now_us);
        if (line_trouble(line, now_us) == TROUBLE_LARGE_PACKETS && now_us >= chooser->narrow_us) {
            chooser->narrow_us = now_us + END_AFTER_US;
            inquiry->faulted = true;
        }
        silent |= (unsigned)(is_silent(line, true, now_us) | is_silent(line, false, now_us) << 1)
                  << 2 * uplink;
    }
    needs.wake_us = inquiry_run(inquiry, plan_wanted(inquiry->lines, now_us), now_us);
    needs.plan = plan_rank(&chooser->plan, inquiry->lines, now_us);
    if ((needs.plan || inquiry->reach.changed) &&
        plan_shun(&chooser->plan, inquiry->lines, &inquiry->reach, now_us)) {
        needs.plan = true;
        tell_prefixes(chooser);
    }
    if (chooser->plan.usable &&
        (inquiry->faulted || silent & ~chooser->silent || usable != chooser->plan.usable))
        needs.fates = troubled(chooser);
    chooser->silent = silent;
    inquiry->faulted = inquiry->reach.changed = false;
    review_weight(chooser);
    tell_uplinks(chooser);
    return needs;
}

const struct plan *chooser_plan(const struct chooser *chooser)
{
    return &chooser->plan;
}

enum fate chooser_fate(struct chooser *chooser, const struct connection *connection,
                       struct vitals (*vitals_of)(void *context), void *context, uint64_t now_us)
{
    const struct line *line = &chooser->inquiry.lines[connection->uplink];
    bool tcp = connection->protocol == IPPROTO_TCP, failed = line->down || !line->settings.routed;
    enum fate end = tcp && connection->answered ? FATE_END : FATE_MOVE;
    bool narrow = line_trouble(line, now_us) == TROUBLE_LARGE_PACKETS;

    if (!failed && !narrow &&
        !plan_shuns(&chooser->plan, connection->uplink, &connection->destination))
        return FATE_KEEP;

    const struct uplink_rule *rule = plan_rule_for(chooser->rules, chooser->rule_count, connection);
    if (!*line->settings.name ||
        plan_choice(&chooser->plan, rule, &connection->destination) == NONE)
        return FATE_KEEP;
    if (failed)
        return !connection->answered || is_silent(line, tcp, now_us) ? end : FATE_KEEP;

    if (narrow) {
        struct vitals vitals = vitals_of(context);
        return vitals.gapped && now_us >= vitals.heard_us + END_AFTER_US ? end : FATE_KEEP;
    }

    /* A prefix is a guess. Only a fault of its own destination takes a connection away. */
    const struct destination destination = {connection->destination, tcp ? ASK_TCP : ASK_UDP,
                                            connection->port};
    const struct fault *fault =
        reach_find(&chooser->inquiry.reach, connection->uplink, &destination);
    if (!fault && tcp)
        inquiry_suspect(&chooser->inquiry, connection->uplink, &destination, now_us);
    if (!fault || (!tcp && connection->protocol != IPPROTO_UDP))
        return FATE_KEEP;
    if (!connection->answered)
        return FATE_MOVE;
    return fault->proven && vitals_of(context).heard_us < fault->since_us + STRAGGLERS_US
               ? end
               : FATE_KEEP;
}

uint32_t chooser_choice(const struct chooser *chooser, const struct ip_address *address,
                        const char **rule_name)
{
    const struct uplink_rule *rule = plan_rule_for(chooser->rules, chooser->rule_count,
                                                   &(struct connection){.destination = *address});

    *rule_name = rule ? rule->name : NULL;
    return plan_choice(&chooser->plan, rule, address);
}

uint32_t chooser_weight(const struct chooser *chooser)
{
    return chooser->weight;
}

static double known(double value)
{
    return value > 0 ? value : NAN;
}

bool uplink_next_unreached(const struct uplink_view *view, size_t *cursor, struct ip_prefix *prefix)
{
    while (*cursor < view->plan->shunned_count) {
        const struct shunned *shunned = &view->plan->shunned[(*cursor)++];
        *prefix = shunned->prefix;
        if (shunned->uplink == view->slot && shunned->proven)
            return true;
    }
    return false;
}

bool chooser_view(const struct chooser *chooser, uint32_t uplink, const struct ip_address *address,
                  struct uplink_view *view)
{
    const struct line *line = &chooser->inquiry.lines[uplink];
    const struct plan *plan = &chooser->plan;
    uint64_t now_us = chooser->now_us;
    const struct diagnosis_words *diagnosis = diagnose(line, chooser->diagnoses[uplink], now_us);

    *view = (struct uplink_view){
        .name = line->settings.name,
        .diagnosis = diagnosis->word,
        .explanation = diagnosis->sentence,
        .family = chooser->host.family,
        .weight = plan_weight(line, now_us),
        .cost = line->settings.cost,
        .usable = plan_is_usable(plan, uplink),
        .backup = line->settings.backup,
        .drained = line->settings.drained,
        .share = (double)plan->shares[uplink] / UPLINK_SHARES,
        .loss = line->down || !line->settings.routed ? 1 : line->subject.belief.loss,
        .rtt_us = known(line_round_trip_us(line)),
        .bits_per_s = line->width.bits_per_s,
        .width_bits_per_s = known(width_known(&line->width, now_us)),
        .connections = line->opened,
        .unanswered = line->unanswered,
        .plan = plan,
        .slot = uplink,
        .reach = NAN,
    };
    for (size_t at = 0; uplink_next_unreached(view, &at, &(struct ip_prefix){0});)
        view->unreached++;
    if (address) {
        const struct ip_prefix host =
            ip_prefix_of(address, (uint8_t)(8 * ip_size(address->family)));
        const struct clogb_prediction reach = reach_predict(&chooser->inquiry.reach, uplink, &host);
        const struct shunned *shunned = plan_shuns(plan, uplink, address);
        view->reach = reach.mean;
        view->weight += reach_weight(&reach);
        view->shunned = shunned ? shunned->prefix : view->shunned;
    }
    return *line->settings.name;
}
