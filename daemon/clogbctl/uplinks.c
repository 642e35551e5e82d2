/* `uplinks`, and `why` for an address that an uplink leads to. */
#include "clogbctl/command.h"
#include "clogbctl/table.h"

static void add_uplink(struct table *table, json_object *uplink)
{
    double loss = get_number(uplink, "loss");

    table_cell(table, BOLD, "%s", get_text(uplink, "interface"));
    table_cell(table, PLAIN, "%.0f", get_number(uplink, "family"));
    table_cell(table, PLAIN, "%.0f%%", 100 * get_number(uplink, "share"));
    table_cell(table, colour_of_loss(loss), "%s", as_percent(loss).text);
    table_text(table, get(uplink, "rtt_us") ? as_delay(get_number(uplink, "rtt_us")).text : "-");
    table_text(table, as_amount(get_number(uplink, "bits_per_s")).text);
    table_text(table, get(uplink, "width_bits_per_s")
                          ? as_amount(get_number(uplink, "width_bits_per_s")).text
                          : "-");
    table_text(table, as_weight(get_number(uplink, "weight")).text);
}

static void add_note(struct table *table, enum colour colour, json_object *uplink, const char *what,
                     const char *prefix)
{
    char note[256];

    snprintf(note, sizeof(note), "%s %s%s", get_text(uplink, "interface"), what, prefix);
    table_note(table, colour, note);
}

void show_uplinks(const struct invocation *call, json_object *answer)
{
    static const struct column columns[] = {
        {"UPLINK", COLUMN_NAME},
        {"IP", 0},
        {"SHARE", COLUMN_RIGHT},
        {"LOSS", COLUMN_RIGHT},
        {"RTT", COLUMN_RIGHT},
        {"BIT/S", COLUMN_RIGHT | COLUMN_SPARE},
        {"WIDTH", COLUMN_RIGHT | COLUMN_SPARE},
        {"WEIGHT", COLUMN_RIGHT},
        {0},
    };
    struct table table = {.columns = columns};

    if (!count_items(answer, "uplinks")) {
        screen_say(&call->screen, PLAIN, "", "No uplink is configured; see clogbd.conf(5).");
        return;
    }
    for (size_t i = 0; i < count_items(answer, "uplinks"); i++) {
        json_object *uplink = get_item(answer, "uplinks", i);

        add_uplink(&table, uplink);
        if (!text_is(uplink, "diagnosis", "healthy"))
            add_note(&table, get_flag(uplink, "usable") ? YELLOW : RED, uplink,
                     get_text(uplink, "explanation"), "");
        for (size_t each = 0; each < count_items(uplink, "unreached"); each++) {
            const char *prefix = json_object_get_string(get_item(uplink, "unreached", each));
            add_note(&table, YELLOW, uplink, "does not reach ", prefix ? prefix : "");
        }
        if (get(uplink, "shuns"))
            add_note(&table, YELLOW, uplink, "does not reach ", get_text(uplink, "shuns"));
    }
    table_print(&table, &call->screen);
}

void show_uplink_choice(const struct invocation *call, json_object *choice)
{
    const char *address = get_text(choice, "address"), *chosen = get_text(choice, "uplink");
    bool shared = false;

    for (size_t i = 0; i < count_items(choice, "uplinks"); i++) {
        json_object *uplink = get_item(choice, "uplinks", i);
        shared |= get_number(uplink, "share") > 0 && !get(uplink, "shuns") &&
                  !text_is(uplink, "interface", chosen);
    }
    if (!*chosen)
        screen_say(&call->screen, RED, "", "No uplink is known to reach %s.", address);
    else if (get(choice, "rule"))
        screen_say(&call->screen, PLAIN, "", "New connections to %s take %s, under the rule %s.",
                   address, chosen, get_text(choice, "rule"));
    else
        screen_say(&call->screen, PLAIN, "", "New connections to %s take %s%s.", address, chosen,
                   shared ? " or its equals, by their shares" : "");
    fputc('\n', call->screen.out);
    show_uplinks(call, choice);
}
