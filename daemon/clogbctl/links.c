/* `links`: two rows for each link, one for each direction, and a note if something is wrong.
 * Links over Wi-Fi also have a row in a second table. */
#include "clogbctl/command.h"
#include "clogbctl/table.h"

#include <math.h>

static const struct column columns[] = {
    {"LINK", COLUMN_NAME},
    {"WAY", 0},
    {"LOSS", COLUMN_RIGHT},
    {"DELIVERY", COLUMN_RIGHT},
    {"INTERVAL", COLUMN_RIGHT | COLUMN_SPARE},
    {"RTT", COLUMN_RIGHT | COLUMN_SPARE},
    {"BIT/S", COLUMN_RIGHT | COLUMN_SPARE},
    {"WEIGHT", COLUMN_RIGHT},
    {0},
};

static const struct column radio_columns[] = {
    {"RADIO", COLUMN_NAME},
    {"ON", COLUMN_NAME},
    {"WIDTH", COLUMN_RIGHT},
    {"RATE", COLUMN_RIGHT},
    {"DBM", COLUMN_RIGHT},
    {"RETRIES", COLUMN_RIGHT},
    {"FAILED", COLUMN_RIGHT | COLUMN_SPARE},
    {"AIRTIME", COLUMN_RIGHT | COLUMN_SPARE},
    {"QUEUE", COLUMN_RIGHT | COLUMN_SPARE},
    {0},
};

static int compare_links(const void *a, const void *b)
{
    int order = compare_texts(a, b, "interface");

    if (!order)
        order = compare_texts(a, b, "neighbour");
    return order ? order : compare_texts(a, b, "router_id");
}

json_object *fetch_links(struct invocation *call)
{
    json_object *answer = client_ask(&call->client, "links", NULL);

    sort_items(answer, "links", compare_links);
    return answer;
}

static void add_loss(struct table *table, double loss)
{
    table_cell(table, colour_of_loss(loss), "%s", as_percent(loss).text);
}

static void add_load(struct table *table, json_object *link, const char *key)
{
    table_text(table, get_flag(link, "counted") ? as_amount(get_number(link, key)).text : "-");
}

/* Rounded outwards, so that it always holds the prediction beside it; but first to millionths,
 * since some processors compute with more digits than a double has. */
static void add_interval(struct table *table, double lower, double upper)
{
    table_cell(table, PLAIN, "%.1f-%.*f%%", floor(round(1e6 * lower) / 1000) / 10,
               upper > 0.999 ? 0 : 1, ceil(round(1e6 * upper) / 1000) / 10);
}

static void add_outward(struct table *table, json_object *link)
{
    table_cell(table, BOLD, "%s", get_text(link, "neighbour"));
    table_text(table, "out");
    add_loss(table, get_number(link, "loss"));
    table_text(table, as_percent(get_number(link, "delivery")).text);
    add_interval(table, get_number(link, "lower"), get_number(link, "upper"));
    table_text(table, as_delay(get_number(link, "rtt_us")).text);
    add_load(table, link, "bits_per_s");
    table_text(table, as_weight(get_number(link, "weight")).text);
}

static void add_inward(struct table *table, json_object *link)
{
    double weight = get_number(link, "reverse_weight");

    table_cell(table, PLAIN, "  %s", get_text(link, "interface"));
    table_text(table, "in");
    add_loss(table, get_number(link, "reverse_loss"));
    table_text(table, weight > 0 ? as_percent(get_number(link, "reverse_delivery")).text : "-");
    table_text(table, "");
    table_text(table, "");
    add_load(table, link, "reverse_bits_per_s");
    table_text(table, as_weight(weight).text);
}

/* The figures of a link that is not up are old or were never taken. */
static void add_unmeasured(struct table *table, json_object *link)
{
    table_cell(table, BOLD, "%s", get_text(link, "neighbour"));
    for (size_t i = 1; columns[i].title; i++)
        table_text(table, "-");
    table_cell(table, PLAIN, "  %s", get_text(link, "interface"));
    for (size_t i = 1; columns[i].title; i++)
        table_text(table, "");
}

static void add_link(struct table *table, json_object *link)
{
    bool up = text_is(link, "state", "up");
    char note[256];

    if (up) {
        add_outward(table, link);
        add_inward(table, link);
    } else {
        add_unmeasured(table, link);
    }
    if (!get(link, "explanation"))
        return;
    if (up || text_is(link, "state", "greeting"))
        snprintf(note, sizeof(note), "%s: %s", get_text(link, up ? "diagnosis" : "state"),
                 get_text(link, "explanation"));
    else
        snprintf(note, sizeof(note), "%s, %s: %s", get_text(link, "state"),
                 get_text(link, "diagnosis"), get_text(link, "explanation"));
    table_note(table, up ? YELLOW : RED, note);
}

static struct figure as_whole(double value)
{
    struct figure figure;

    snprintf(figure.text, sizeof(figure.text), "%.0f", value);
    return figure;
}

/* A driver may leave any of them out. */
static void add_radio(struct table *table, json_object *link)
{
    static const struct {
        const char *key;
        struct figure (*show)(double value);
    } FIGURES[] = {
        {"width_bits_per_s", as_amount}, {"rate_bits_per_s", as_amount},
        {"signal_dbm", as_whole},        {"retry_share", as_percent},
        {"failure_share", as_percent},   {"airtime_share", as_percent},
        {"backlog_bytes", as_amount},
    };
    json_object *radio = get(link, "radio");

    if (!radio || !text_is(link, "state", "up"))
        return;
    table_cell(table, BOLD, "%s", get_text(link, "neighbour"));
    table_text(table, get_text(link, "interface"));
    for (size_t i = 0; i < sizeof(FIGURES) / sizeof(*FIGURES); i++) {
        const char *key = FIGURES[i].key;
        table_text(table, get(radio, key) ? FIGURES[i].show(get_number(radio, key)).text : "-");
    }
}

void show_links(const struct invocation *call, json_object *answer)
{
    struct table table = {.columns = columns}, radios = {.columns = radio_columns};

    if (!count_items(answer, "links")) {
        screen_say(&call->screen, PLAIN, "", "No neighbour has been heard. `clogbctl` says more.");
        return;
    }
    for (size_t i = 0; i < count_items(answer, "links"); i++) {
        add_link(&table, get_item(answer, "links", i));
        add_radio(&radios, get_item(answer, "links", i));
    }
    table_print(&table, &call->screen);
    if (radios.count) {
        fputc('\n', call->screen.out);
        table_print(&radios, &call->screen);
    }
}
