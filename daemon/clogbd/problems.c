/* What is wrong with the machine or the set-up, each with its cure. The list is made afresh from
 * what the other parts have noted, with no system call, and the log gets what is new in it. */
#include "clogbd/daemon.h"

#include "linux/log.h"

#include <errno.h>
#include <sodium.h>
#include <stdarg.h>
#include <string.h>

enum {
    /* For how long something that is over is still shown, so that monitoring sees it. */
    STALL_SHOWN_S = 60,
    CLONE_SHOWN_S = 600,
    SEND_ERROR_SHOWN_S = 30,
    ADDRESS_GRACE_S = 3, /* duplicate address detection takes up to two seconds */
};

__attribute__((format(printf, 4, 5))) static void add(struct control_facts *facts, const char *code,
                                                      const char *cure, const char *format, ...)
{
    va_list arguments;

    if (facts->problem_count == CONTROL_MAX_PROBLEMS)
        return;

    struct control_problem *problem = &facts->problems[facts->problem_count++];
    problem->code = code;
    snprintf(problem->cure, sizeof(problem->cure), "%s", cure);
    va_start(arguments, format);
    vsnprintf(problem->what, sizeof(problem->what), format, arguments);
    va_end(arguments);
}

/* The counters give cause and cure as one line, with a semicolon between. */
static void add_line(struct control_facts *facts, const char *code, const char *subject,
                     const char *line)
{
    const char *cure = strstr(line, "; ");

    add(facts, code, cure ? cure + 2 : "set ebpf = no to accept that", "%s probes alone: %.*s",
        subject, (int)(cure ? (size_t)(cure - line) : strlen(line)), line);
}

static bool within(uint64_t then_us, uint64_t seconds)
{
    return then_us && process_now_us() < then_us + seconds * SECOND;
}

static void list_forwarding(const struct daemon *daemon, struct control_facts *facts)
{
    static const char *const cures[FAMILIES] = {
        "run `sysctl -w net.ipv4.ip_forward=1`, and check net.ipv4.conf.*.forwarding",
        "run `sysctl -w net.ipv6.conf.all.forwarding=1`, or put reject = ::/0 under [filter] and "
        "restart",
    };
    char text[IP_TEXT_SIZE];

    for (size_t i = 0; i < FAMILIES; i++) {
        if (forwarding_off(daemon, family_at(i)))
            add(facts, "forwarding-off", cures[i],
                "IPv%d forwarding is off, so other routers are asked to go around this one",
                family_at(i));
        if (daemon->config.sources[i].family && !daemon->sources[i].family)
            add(facts, "source-missing", "add the address to lo, or change source under [kernel]",
                "the preferred source %s is not an address of this machine",
                ip_address_format(&daemon->config.sources[i], text));
    }
}

static void list_routes(const struct daemon *daemon, struct control_facts *facts)
{
    const struct routes_status *status = routes_status(daemon->routes);
    char text[IP_TEXT_SIZE];

    if (status->failed)
        add(facts, "route-refused", "remove the cause; the routes are tried again by themselves",
            "the kernel refuses %zu of our routes, such as %s", status->failed, status->failure);
    if (status->blocked)
        add(facts, "route-conflict", "remove those routes, or set another metric under [kernel]",
            "another program's routes with metric %u keep out %zu of ours, such as %s",
            daemon->config.metric, status->blocked,
            ip_prefix_format(&status->blocked_prefix, text));
}

static void list_rp_filter(const struct daemon *daemon, const struct interface *interface,
                           struct control_facts *facts)
{
    const char *name = interface->mesh.name;
    char cure[WHY_SIZE];

    if (interface->rp_filter == RP_FILTER_STRICT) {
        why_format(cure, "run `sysctl -w net/ipv4/conf/%s/rp_filter=2`", name);
        add(facts, "rp-filter", cure,
            "%s: strict rp_filter drops traffic whose replies take another path", name);
    } else if (interface->rp_filter == RP_FILTER_UNNUMBERED && interface->mesh.up &&
               daemon->routed[family_index(IP_V4)]) {
        why_format(cure,
                   "give it an IPv4 address (the router's own /32 will do), or set rp_filter to 0 "
                   "for both all and %s",
                   name);
        add(facts, "rp-filter", cure,
            "%s: with no IPv4 address, even loose rp_filter drops traffic whose replies take "
            "another path",
            name);
    }
}

static const char *cure_for_send(int error)
{
    if (error == -EPERM)
        return "let the firewall pass our UDP port";
    if (error == -ENOKEY)
        return "add the address to the WireGuard peer's AllowedIPs";
    return "give the interface an address on the neighbour's subnet";
}

static void list_contact(const struct interface *interface, struct control_facts *facts)
{
    const struct mesh_interface *mesh = &interface->mesh;
    char text[IP_TEXT_SIZE];

    if (!mesh->up)
        return;
    if (!mesh->multicast && !mesh->neighbour_count && !mesh->ipv4.family && !mesh->ipv6.family)
        add(facts, "no-multicast", "give neighbour = ADDRESS in its [interface] section",
            "%s has neither multicast nor an address, so no neighbour can be found", mesh->name);
    else if (!mesh->ipv4.family && !mesh->ipv6.family &&
             !within(interface->changed_us, ADDRESS_GRACE_S))
        add(facts, "no-address", "give it an address, or enable IPv6 on it",
            "%s has no address to send from", mesh->name);
    else if (interface->socket_error)
        add(facts, "no-socket", "free the port, or raise the limit on open files",
            "%s: cannot open a socket: %s", mesh->name, strerror(-interface->socket_error));
    else if (interface->send_error && within(interface->send_error_us, SEND_ERROR_SHOWN_S))
        add(facts, "cannot-send", cure_for_send(interface->send_error), "%s: cannot send to %s: %s",
            mesh->name, ip_address_format(&interface->send_error_to, text),
            strerror(-interface->send_error));
}

static void list_counting(const struct interface *interface, struct control_facts *facts)
{
    char subject[WHY_SIZE];

    if (interface->uncounted[0]) {
        why_format(subject, "%s is judged by", interface->mesh.name);
        add_line(facts, "no-counters", subject, interface->uncounted);
    } else if (within(interface->stalled_us, STALL_SHOWN_S)) {
        add(facts, "counters-stalled",
            "see with `tc filter show` what removes our programs or keeps packets from them",
            "%s: the packet counters stopped, and were attached again", interface->mesh.name);
    }
}

/* Only those given by name: a pattern may well take in ports that are not in use. */
static void list_missing(const struct daemon *daemon, struct control_facts *facts)
{
    for (size_t i = 0; i < daemon->config.rule_count; i++) {
        const struct config_rule *rule = &daemon->config.rules[i];
        const struct interface *match = TAILQ_FIRST(&daemon->interfaces);
        if (strpbrk(rule->pattern, "*?["))
            continue;
        while (match && strcmp(rule->pattern, match->mesh.name) != 0)
            match = TAILQ_NEXT(match, entry);
        if (!match)
            add(facts, "interface-missing", "create it, or correct its name",
                "waiting for the interface %s, which does not exist", rule->pattern);
        else if (!match->mesh.up)
            add(facts, "interface-down", "bring it up, and check its cable or its peer",
                "%s is down or has no carrier", rule->pattern);
    }
}

void problems_list(struct daemon *daemon, struct control_facts *facts)
{
    int state_error = state_file_error(daemon->state_file);
    char what[WHY_SIZE];
    char cure[WHY_SIZE];

    facts->problem_count = 0;
    list_forwarding(daemon, facts);
    if (daemon->routes)
        list_routes(daemon, facts);
    if (daemon->plugin && plugin_problem(daemon->plugin, what, cure))
        add(facts, "plugin", cure, "%s", what);
    if (daemon->no_counters[0])
        add_line(facts, "no-ebpf", "without eBPF, links are judged by", daemon->no_counters);
    if (state_error)
        add(facts, "state-unsaved",
            "make room there or make it writable; routing goes on meanwhile",
            "cannot save the state in %s: %s", daemon->config.state_dir, strerror(-state_error));
    if (within(daemon->yielded_us, CLONE_SHOWN_S))
        add(facts, "identity-changed", "leave the state file out of images that are copied",
            "this router took a new identity: %s", daemon->clone);
    for (const struct interface *each = TAILQ_FIRST(&daemon->interfaces); each;
         each = TAILQ_NEXT(each, entry)) {
        list_contact(each, facts);
        list_rp_filter(daemon, each, facts);
        list_counting(each, facts);
    }
    list_missing(daemon, facts);
}

static uint64_t hash_of(const char *text)
{
    static const uint8_t key[crypto_shorthash_KEYBYTES];
    uint64_t hash;

    crypto_shorthash((uint8_t *)&hash, (const uint8_t *)text, strlen(text), key);
    return hash;
}

void problems_log(struct daemon *daemon)
{
    uint64_t hashes[CONTROL_MAX_PROBLEMS] = {0};
    struct control_facts facts;

    problems_list(daemon, &facts);
    for (size_t i = 0; i < facts.problem_count; i++) {
        const struct control_problem *problem = &facts.problems[i];
        /* Those about routes hold numbers that may change all the time. */
        hashes[i] =
            hash_of(strncmp(problem->code, "route-", 6) == 0 ? problem->code : problem->what);

        bool known = false;
        for (size_t old = 0; old < CONTROL_MAX_PROBLEMS; old++)
            known |= daemon->logged[old] == hashes[i];
        if (!known && strcmp(problem->code, "plugin") != 0) /* the plugin logs its own */
            log_warning("%s; %s", problem->what, problem->cure);
    }
    memcpy(daemon->logged, hashes, sizeof(hashes));
}
