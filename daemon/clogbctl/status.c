/* `status` and `check`: whether all is well, for people and for monitoring. */
#include "clogbctl/command.h"

static int gravity(json_object *status)
{
    int code = CHECK_OK;

    for (size_t i = 0; i < count_items(status, "problems"); i++) {
        if (text_is(get_item(status, "problems", i), "severity", "critical"))
            return CHECK_CRITICAL;
        code = CHECK_WARNING;
    }
    return code;
}

void show_verdict(const struct screen *screen, json_object *status)
{
    static const enum colour colours[] = {
        [CHECK_OK] = GREEN, [CHECK_WARNING] = YELLOW, [CHECK_CRITICAL] = RED};
    size_t count = count_items(status, "problems");

    screen_say(screen, colours[gravity(status)], "", "%s: %s", get_text(status, "name"),
               count ? as_count((double)count, "problem").text : "all is well");
}

static void show_routing(const struct screen *screen, json_object *status)
{
    const char *label = "  routes      ";

    if (text_is(status, "mode", "measuring")) {
        screen_say(screen, PLAIN, label, "left to %s, which is given the links' weights as costs",
                   get_text(status, "plugin"));
        return;
    }
    screen_say(screen, PLAIN, label, "%.0f%s, in a network of %s; %s so far%s",
               get_number(status, "routes"),
               text_is(status, "mode", "observing") ? " (only observing: none is installed)" : "",
               as_count(get_number(status, "routers"), "router").text,
               as_count(get_number(get(status, "counts"), "route_changes"), "change").text,
               get_flag(status, "settled") ? "" : "; still starting");
}

void show_status(const struct invocation *call, json_object *status)
{
    const struct screen *screen = &call->screen;
    bool meshed = !get(status, "mesh") || get_flag(status, "mesh");
    const char *keyed = get_flag(status, "authenticated") ? "authenticated" : "NOT authenticated";

    show_verdict(screen, status);
    if (get_number(status, "uplinks") > 0)
        screen_say(screen, PLAIN, "  uplinks     ", "%.0f of %.0f up%s",
                   get_number(status, "uplinks_up"), get_number(status, "uplinks"),
                   text_is(status, "mode", "observing") ? " (only observing: nothing is steered)"
                                                        : "");
    if (meshed) {
        screen_say(screen, PLAIN, "  neighbours  ", "%.0f of %.0f up, on %s",
                   get_number(status, "neighbours_up"), get_number(status, "neighbours"),
                   as_count(get_number(status, "interfaces"), "interface").text);
        show_routing(screen, status);
    }
    screen_say(screen, PLAIN, "  measuring   ", "%s",
               get_flag(status, "ebpf") ? "real traffic (eBPF) and probes" : "probes alone");
    screen_say(screen, PLAIN, "  clogbd      ", "%s, up %s, router id %s, %s",
               get_text(status, "version"), as_duration(get_number(status, "uptime_s")).text,
               get_text(status, "router_id"), meshed ? keyed : "no mesh");
    for (size_t i = 0; i < count_items(status, "problems"); i++) {
        json_object *problem = get_item(status, "problems", i);
        bool critical = text_is(problem, "severity", "critical");

        fputc('\n', screen->out);
        screen_say(screen, critical ? RED : YELLOW, critical ? "critical: " : "warning:  ", "%s",
                   get_text(problem, "what"));
        screen_say(screen, PLAIN, "  to do:  ", "%s", get_text(problem, "cure"));
    }
}

/* To a monitoring system a bar starts the performance data, so no name may hold one. */
static void write_without_bars(const struct screen *screen, const char *text)
{
    for (; *text; text++)
        screen_write(screen, PLAIN, *text == '|' ? "?" : text, 1);
}

static void show_check(const struct invocation *call, json_object *status, const char *state)
{
    const struct screen *screen = &call->screen;

    fprintf(screen->out, "CLOGB %s: ", state);
    if (!status)
        write_without_bars(screen, call->client.why);
    else if (!count_items(status, "problems"))
        fprintf(screen->out, "%s up, %s",
                as_count(get_number(status, "neighbours_up"), "neighbour").text,
                as_count(get_number(status, "routes"), "route").text);
    for (size_t i = 0; i < count_items(status, "problems"); i++) {
        fputs(i ? "; " : "", screen->out);
        write_without_bars(screen, get_text(get_item(status, "problems", i), "what"));
    }
    if (status)
        fprintf(screen->out, " | neighbours=%.0f routes=%.0f", get_number(status, "neighbours_up"),
                get_number(status, "routes"));
    fputc('\n', screen->out);
}

static void print_check(const struct invocation *call, json_object *status, const char *state)
{
    json_object *result = must_have(json_object_new_object());

    set_text(result, "state", state);
    json_object_object_add(result, "ok", json_object_new_boolean(get_flag(status, "ok")));
    json_object_object_add(result, "problems",
                           status ? json_object_get(get(status, "problems"))
                                  : json_object_new_array());
    if (!status)
        set_text(result, "error", call->client.why);
    print_json(&call->screen, result);
    json_object_put(result);
}

int run_check(struct invocation *call)
{
    static const char *const states[] = {[CHECK_OK] = "OK",
                                         [CHECK_WARNING] = "WARNING",
                                         [CHECK_CRITICAL] = "CRITICAL",
                                         [CHECK_UNKNOWN] = "UNKNOWN"};
    json_object *status = client_ask(&call->client, "status", NULL);
    int code = gravity(status);

    if (!status)
        code = call->client.daemon_down ? CHECK_CRITICAL : CHECK_UNKNOWN;
    if (call->json)
        print_check(call, status, states[code]);
    else
        show_check(call, status, states[code]);
    json_object_put(status);
    return code;
}
