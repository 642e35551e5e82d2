/* `model`: the shared features' weights, and predictions set against what then happened. */
#include "clogbctl/command.h"
#include "clogbctl/table.h"

static void show_features(const struct screen *screen, json_object *model)
{
    static const struct column columns[] = {
        {"FEATURE", 0},
        {"WEIGHT", COLUMN_RIGHT},
        {"+/-", COLUMN_RIGHT},
        {"MEANING", COLUMN_NAME},
        {0},
    };
    struct table table = {.columns = columns};

    for (size_t i = 0; i < count_items(model, "features"); i++) {
        json_object *feature = get_item(model, "features", i);

        table_text(&table, get_text(feature, "name"));
        table_cell(&table, PLAIN, "%+.3f", get_number(feature, "weight"));
        table_cell(&table, PLAIN, "%.3f", get_number(feature, "deviation"));
        table_text(&table, get_text(feature, "about"));
    }
    table_print(&table, screen);
}

static void add_share(struct table *table, json_object *bin, const char *key)
{
    double packets = get_number(bin, "packets");

    table_text(table, packets >= 1 ? as_percent(get_number(bin, key) / packets).text : "-");
}

static void show_calibration(const struct screen *screen, json_object *model)
{
    static const struct column columns[] = {
        {"PREDICTED LOSS", 0},
        {"PACKETS", COLUMN_RIGHT},
        {"EXPECTED", COLUMN_RIGHT},
        {"LOST", COLUMN_RIGHT},
        {0},
    };
    struct table table = {.columns = columns};
    double from = 0;

    for (size_t i = 0; i < count_items(model, "calibration"); i++) {
        json_object *bin = get_item(model, "calibration", i);
        double below = get_number(bin, "loss_below");

        if (below <= from || below > 1)
            below = 1;
        table_cell(&table, PLAIN, "%g%% to %g%%", 100 * from, 100 * below);
        table_text(&table, as_amount(get_number(bin, "packets")).text);
        add_share(&table, bin, "predicted_lost");
        add_share(&table, bin, "lost");
        from = below;
    }
    table_print(&table, screen);
}

void show_model(const struct invocation *call, json_object *model)
{
    const struct screen *screen = &call->screen;

    screen_say(screen, PLAIN, "", "What each feature adds to the log-odds of delivery:");
    fputc('\n', screen->out);
    show_features(screen, model);
    fputc('\n', screen->out);
    screen_say(screen, PLAIN, "", "Recent packets, by the loss that was predicted beforehand:");
    fputc('\n', screen->out);
    show_calibration(screen, model);
}
