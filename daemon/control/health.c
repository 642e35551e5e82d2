#include "control/health.h"

#include "control/explain.h"
#include "control/fields.h"
#include "control/uplinks.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static void sample_counter(struct health_counter *counter, uint64_t count, uint64_t now_s)
{
    if (count > counter->count)
        counter->worry_until_s = now_s + HEALTH_LATELY_S;
    counter->count = count;
}

void health_sample(struct health *health, const struct control_facts *facts)
{
    bool greeting[MESH_MAX_NEIGHBOURS] = {0};
    struct mesh_status status;
    struct mesh_link link;

    mesh_status(facts->mesh, &status);
    sample_counter(&health->unauthenticated, status.counts.unauthenticated, facts->uptime_s);
    sample_counter(&health->malformed, status.counts.malformed, facts->uptime_s);
    sample_counter(&health->over_limit, status.counts.over_limit, facts->uptime_s);

    for (size_t cursor = 0; mesh_next_link(facts->mesh, &cursor, &link);)
        greeting[link.link] = link.state == MESH_LINK_GREETING;
    for (size_t i = 0; i < MESH_MAX_NEIGHBOURS; i++) {
        if (!greeting[i])
            health->greeting_until_s[i] = 0;
        else if (!health->greeting_until_s[i])
            health->greeting_until_s[i] = (uint32_t)facts->uptime_s + HEALTH_GREETING_S;
    }
}

__attribute__((format(printf, 5, 6))) static void add(json_object *problems, const char *severity,
                                                      const char *code, const char *cure,
                                                      const char *format, ...)
{
    json_object *problem = json_object_new_object();
    char what[WHY_SIZE];
    va_list args;

    va_start(args, format);
    vsnprintf(what, sizeof(what), format, args);
    va_end(args);
    put_text(problem, "code", code);
    put_text(problem, "severity", severity);
    put_text(problem, "what", what);
    put_text(problem, "cure", cure);
    put_item(problems, problem);
}

static void check_membership(json_object *problems, const struct mesh_status *status)
{
    if (status->clone)
        add(problems, "critical", "clone",
            "give each its own router-id, and leave the state directory out of disk images",
            "the router %s has the same identity as this one", status->clone);
    if (!status->interfaces)
        add(problems, "critical", "no-interfaces",
            "compare the names that clogbd was given with `ip link`",
            "none of the configured interfaces exists");
    else if (!status->neighbours_up)
        add(problems, "critical", "no-neighbours",
            "run clogbd with the same key at the other end of a link, and allow its UDP port; "
            "a link without multicast needs `neighbour = ADDRESS`",
            "no neighbour is up");
}

static void check_paths(json_object *problems, const struct mesh_status *status)
{
    char text[IP_TEXT_SIZE], cure[WHY_SIZE];

    if (status->stranded && status->settled) {
        why_format(cure, "switch the family on there, or reject it under [filter] here");
        if (status->released)
            why_append(cure, "; or upgrade %s, whose release knows no way round", status->released);
        add(problems, "warning", "no-family-path", cure, "%zu %s no route, such as %s: %s",
            status->stranded, status->stranded == 1 ? "prefix has" : "prefixes have",
            ip_prefix_format(&status->stranded_prefix, text), status->gap);
    }
    if (status->symmetry_wanted && status->released)
        add(problems, "warning", "not-symmetric", "upgrade it, and any other of its release",
            "symmetric = yes is not in force, because %s does not know it", status->released);
}

static void check_refusals(json_object *problems, const struct health *health,
                           const struct control_facts *facts)
{
    if (facts->uptime_s < health->unauthenticated.worry_until_s)
        add(problems, "warning", "unauthenticated",
            "give every router the same key file; `clogbctl events` names the sender",
            "packets with a wrong key or none are arriving (%" PRIu64 " so far)",
            health->unauthenticated.count);
    if (facts->uptime_s < health->malformed.worry_until_s)
        add(problems, "warning", "malformed",
            "look for another program on clogbd's UDP port; `clogbctl events` names the sender",
            "packets that cannot be read are arriving (%" PRIu64 " so far)",
            health->malformed.count);
    if (facts->uptime_s < health->over_limit.worry_until_s)
        add(problems, "warning", "limit",
            "`clogbctl events` names the limit; announce fewer prefixes or split the network",
            "a limit was reached, and what exceeds it is ignored (%" PRIu64 " times so far)",
            health->over_limit.count);
}

static void check_links(json_object *problems, const struct health *health,
                        const struct control_facts *facts)
{
    struct mesh_link link;
    size_t found = 0;

    for (size_t cursor = 0; mesh_next_link(facts->mesh, &cursor, &link);) {
        const struct ailment *ailment = explain_link(&link);
        char figure[32] = "";

        /* A drained link is expected to be unplugged. */
        if (!ailment || link.drained || facts->uptime_s < health->greeting_until_s[link.link])
            continue;
        if (++found > HEALTH_MAX_LINK_PROBLEMS)
            continue;
        if (link.state == MESH_LINK_UP && link.loss > 0)
            snprintf(figure, sizeof(figure), " (%.1f%% loss)", 100 * link.loss);
        add(problems, "warning", ailment->code, ailment->cure, "link to %s on %s: %s%s", link.name,
            link.interface_name, ailment->what, figure);
    }
    if (found > HEALTH_MAX_LINK_PROBLEMS)
        add(problems, "warning", "more-links", "run `clogbctl links`", "%zu more links have faults",
            found - HEALTH_MAX_LINK_PROBLEMS);
}

static void check_counts(json_object *problems, const struct mesh *mesh)
{
    static const struct {
        const char *why, *cure;
    } findings[] = {
        [AUDIT_BYPASSED] = {"the packets that read as lost did reach its device",
                            "turn off XDP and hardware offload there, or run the same release at "
                            "both ends of a bond"},
        [AUDIT_SURPLUS] = {"more packets arrive than were sent",
                           "turn off XDP and hardware offload here, and run IPsec through an xfrm "
                           "interface"},
    };
    struct mesh_link link;
    size_t found = 0;

    for (size_t cursor = 0; mesh_next_link(mesh, &cursor, &link);)
        if (link.audit != AUDIT_SOUND && ++found <= HEALTH_MAX_LINK_PROBLEMS)
            add(problems, "warning", "counts-set-aside", findings[link.audit].cure,
                "link to %s on %s is judged by probes alone: %s", link.name, link.interface_name,
                findings[link.audit].why);
}

static void check_drains(json_object *problems, const struct mesh *mesh)
{
    struct mesh_interface interface;
    char cure[WHY_SIZE];

    for (size_t cursor = 0; mesh_next_interface(mesh, &cursor, &interface);) {
        if (!interface.drained)
            continue;
        snprintf(cure, sizeof(cure), "when the work is done, run `clogbctl undrain %s`",
                 interface.name);
        add(problems, "warning", "drained", cure, "%s is drained", interface.name);
    }
}

static void check_uplinks(json_object *problems, const struct control_facts *facts)
{
    struct uplink_view view;
    struct ip_prefix prefix;
    char text[IP_TEXT_SIZE];
    size_t count = 0, usable = 0;

    for (size_t cursor = 0; next_uplink(facts, &cursor, &view); count++) {
        usable += view.usable;
        if (view.drained)
            add(problems, "warning", "drained", "when the work is done, run `clogbctl undrain`",
                "%s is drained", view.name);
        else if (strcmp(view.diagnosis, "healthy") != 0)
            add(problems, "warning", "uplink", "check its modem, or ask its provider",
                "IPv%u: %s %s", view.family, view.name, view.explanation);
        if (uplink_next_unreached(&view, &(size_t){0}, &prefix))
            add(problems, "warning", "unreached",
                "tell its provider; `clogbctl uplinks` has the list", "%s does not reach %s%s",
                view.name, ip_prefix_format(&prefix, text), view.unreached > 1 ? " and more" : "");
    }
    if (count && !usable)
        add(problems, "critical", "no-uplink", "run `clogbctl uplinks`", "no uplink works");
}

json_object *health_problems(struct health *health, const struct control_facts *facts)
{
    json_object *problems = json_object_new_array();
    struct mesh_status status;

    health_sample(health, facts);
    mesh_status(facts->mesh, &status);
    if (!facts->uplinks.alone)
        check_membership(problems, &status);
    check_uplinks(problems, facts);
    for (size_t i = 0; i < facts->problem_count; i++) {
        const struct control_problem *problem = &facts->problems[i];

        add(problems, "warning", problem->code, problem->cure, "%s", problem->what);
    }
    check_paths(problems, &status);
    check_refusals(problems, health, facts);
    check_links(problems, health, facts);
    check_counts(problems, facts->mesh);
    check_drains(problems, facts->mesh);
    return problems;
}
