/* `watch`: asks once a second, and keeps a strip of each link's loss, one character a second. On a
 * terminal each frame replaces the last; elsewhere, or with --count, they follow one another. */
#include "clogbctl/command.h"
#include "clogbctl/table.h"
#include "clogbctl/terminal.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>

enum {
    FRAME_MS = 1000,
    STRIP_LENGTH = 30,
    SHOWN_EVENTS = 5,
};

static const struct grade {
    double loss_below;
    char mark;
} grades[] = {{0.001, '_'}, {0.01, '.'}, {0.05, 'o'}, {0.2, 'O'}, {2, '#'}};

#define LEGEND "Loss each second:  _ <0.1%   . <1%   o <5%   O <20%   # more   x not up"

static char mark_of(json_object *link)
{
    size_t grade = 0;

    if (!text_is(link, "state", "up"))
        return 'x';
    while (grade + 1 < sizeof(grades) / sizeof(*grades) &&
           get_number(link, "loss") >= grades[grade].loss_below)
        grade++;
    return grades[grade].mark;
}

static json_object *find_link(json_object *frame, json_object *wanted)
{
    for (size_t i = 0; i < count_items(frame, "links"); i++) {
        json_object *link = get_item(frame, "links", i);

        if (text_is(link, "router_id", get_text(wanted, "router_id")) &&
            text_is(link, "interface", get_text(wanted, "interface")))
            return link;
    }
    return NULL;
}

static void extend_strips(json_object *frame, json_object *last_frame)
{
    for (size_t i = 0; i < count_items(frame, "links"); i++) {
        json_object *link = get_item(frame, "links", i);
        const char *old = get_text(find_link(last_frame, link), "history");
        char strip[STRIP_LENGTH + 1];

        snprintf(strip, sizeof(strip), "%.*s%c", STRIP_LENGTH - 1,
                 old + (strlen(old) == STRIP_LENGTH), mark_of(link));
        set_text(link, "history", strip);
    }
}

/* {"status", "links", "events"}, or NULL. */
static json_object *fetch_frame(struct invocation *call)
{
    json_object *status = client_ask(&call->client, "status", NULL);
    json_object *events = status ? client_ask(&call->client, "events", NULL) : NULL;
    json_object *frame = events ? fetch_links(call) : NULL;

    if (frame) {
        size_t count = count_items(events, "events");

        if (count > SHOWN_EVENTS)
            json_object_array_del_idx(get(events, "events"), 0, count - SHOWN_EVENTS);
        json_object_object_add(frame, "status", json_object_get(status));
        json_object_object_add(frame, "events", json_object_get(get(events, "events")));
    }
    json_object_put(events);
    json_object_put(status);
    return frame;
}

static void add_row(struct table *table, json_object *link)
{
    bool up = text_is(link, "state", "up");
    double loss = get_number(link, "loss");
    enum colour colour = up ? colour_of_loss(loss) : RED;

    table_text(table, get_text(link, "neighbour"));
    table_text(table, get_text(link, "interface"));
    table_cell(table, colour, "%s", up ? as_percent(loss).text : get_text(link, "state"));
    table_text(table, as_weight(get_number(link, "weight")).text);
    table_text(table, as_amount(get_number(link, "bits_per_s")).text);
    table_text(table, up ? as_delay(get_number(link, "rtt_us")).text : "-");
    table_cell(table, colour, "%*s", STRIP_LENGTH, get_text(link, "history"));
}

static void show_frame(const struct screen *screen, json_object *frame)
{
    static const struct column columns[] = {
        {"LINK TO", COLUMN_NAME},
        {"ON", COLUMN_NAME},
        {"LOSS", COLUMN_RIGHT},
        {"WEIGHT", COLUMN_RIGHT},
        {"BIT/S", COLUMN_RIGHT | COLUMN_SPARE},
        {"RTT", COLUMN_RIGHT | COLUMN_SPARE},
        {"HISTORY", COLUMN_RIGHT | COLUMN_NAME | COLUMN_TAIL},
        {0},
    };
    struct table table = {.columns = columns};

    show_verdict(screen, get(frame, "status"));
    fputc('\n', screen->out);
    for (size_t i = 0; i < count_items(frame, "links"); i++)
        add_row(&table, get_item(frame, "links", i));
    table_print(&table, screen);
    fputc('\n', screen->out);
    screen_say(screen, PLAIN, "", "%s", LEGEND);
    fputc('\n', screen->out);
    for (size_t i = 0; i < count_items(frame, "events"); i++)
        show_event(screen, get_item(frame, "events", i));
}

/* Without a frame, says why there is none. The window's size is taken anew each time. */
static void draw_frame(const struct invocation *call, json_object *frame)
{
    struct screen screen = screen_of(call->screen.out), page = screen;
    char *lines = NULL;
    size_t size;

    page.out = must_have(open_memstream(&lines, &size));
    if (frame)
        show_frame(&page, frame);
    else
        screen_say(&page, RED, "", "%s", call->client.why);
    fputs("\nPress q to leave.\n", page.out);
    fclose(page.out);
    terminal_draw(&screen, must_have(lines));
    fflush(screen.out);
    free(lines);
}

static json_object *next_frame(struct invocation *call, json_object *last_frame)
{
    json_object *frame = fetch_frame(call);

    extend_strips(frame, last_frame);
    json_object_put(last_frame);
    return frame;
}

/* It carries on through a restart of the daemon, which is just when one wants to look. */
static int watch_on_terminal(struct invocation *call, json_object *frame)
{
    struct terminal terminal;

    call->client.interruptible = true;
    terminal_take(&terminal, call->screen.out);
    for (draw_frame(call, frame); terminal_wait(&terminal, FRAME_MS); draw_frame(call, frame))
        frame = next_frame(call, frame);
    terminal_release(&terminal);
    json_object_put(frame);
    return EXIT_SUCCESS;
}

int run_watch(struct invocation *call)
{
    json_object *frame = next_frame(call, NULL);

    if (frame && call->screen.terminal && !call->json && !call->count)
        return watch_on_terminal(call, frame);
    for (unsigned long shown = 1; frame; shown++) {
        if (call->json)
            print_json_line(&call->screen, frame);
        else
            show_frame(&call->screen, frame);
        if (fflush(call->screen.out) != 0 || shown == call->count) {
            json_object_put(frame);
            return EXIT_SUCCESS;
        }
        if (!call->json)
            fputc('\n', call->screen.out);
        poll(NULL, 0, FRAME_MS);
        frame = next_frame(call, frame);
    }
    return report_failure(call);
}
