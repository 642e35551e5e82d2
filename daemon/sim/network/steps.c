#include "sim/network/steps.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    COLUMNS = 3,
    LONGEST_LINE = 1024,
};

static const struct {
    const char *name;
    double least, most;
} COLUMN[COLUMNS] = {{"ms", 0.01, 1e9}, {"delay_ms", 0, 1e6}, {"delivery", 0, 1}};

void steps_add(struct steps *steps, struct step step)
{
    if (!(steps->count & (steps->count - 1)))
        steps->all = sim_resize(steps->all, 2 * steps->count + 1, sizeof(step));
    steps->all[steps->count++] = step;
}

/* Where a line's field starts, without blanks, quotes or a byte-order mark; NULL if it has none. */
static const char *field(const char *line, int place, size_t *length)
{
    for (; place > 0 && line; place--)
        line = strchr(line, ',') ? strchr(line, ',') + 1 : NULL;
    if (!line)
        return NULL;
    line += strspn(line, " \t\"\xef\xbb\xbf");
    *length = strcspn(line, ",\r\n");
    while (*length && strchr(" \t\"", line[*length - 1]))
        --*length;
    return line;
}

/* These two return the column that is wrong, or COLUMNS. */
static int read_header(const char *line, int places[COLUMNS])
{
    for (int column = 0; column < COLUMNS; column++) {
        const char *name = COLUMN[column].name, *text;
        size_t length;

        places[column] = 0;
        while ((text = field(line, places[column], &length)) &&
               (length != strlen(name) || strncmp(text, name, length) != 0))
            places[column]++;
        if (!text)
            return column;
    }
    return COLUMNS;
}

static int read_row(const char *line, const int places[COLUMNS], struct step *step)
{
    double *values[COLUMNS] = {&step->ms, &step->delay_ms, &step->delivery};

    for (int column = 0; column < COLUMNS; column++) {
        size_t length;
        const char *text = field(line, places[column], &length);
        char *end;

        if (!text || !length)
            return column;
        double value = *values[column] = strtod(text, &end);
        if (end != text + length ||
            !(value >= COLUMN[column].least && value <= COLUMN[column].most))
            return column;
    }
    return COLUMNS;
}

static bool read_rows(struct steps *steps, FILE *file, double from_s, char *error, size_t size)
{
    char line[LONGEST_LINE];
    int places[COLUMNS] = {0};
    double elapsed_ms = 0;

    for (size_t number = 1; fgets(line, sizeof(line), file); number++) {
        struct step step = {0};
        if (!strchr(line, '\n') && !feof(file)) {
            snprintf(error, size, "line %zu is too long, or is not UTF-8 text", number);
            return false;
        }
        if (number > 1 && !line[strspn(line, " \t\r\n")])
            continue;

        int wrong = number == 1 ? read_header(line, places) : read_row(line, places, &step);
        if (wrong < COLUMNS && number == 1)
            snprintf(error, size, "line 1 names no column %s", COLUMN[wrong].name);
        else if (wrong < COLUMNS)
            snprintf(error, size, "line %zu: %s must be a number from %g to %g", number,
                     COLUMN[wrong].name, COLUMN[wrong].least, COLUMN[wrong].most);
        if (wrong < COLUMNS)
            return false;
        if (number > 1 && elapsed_ms >= 1000 * from_s)
            steps_add(steps, step);
        elapsed_ms += step.ms;
    }
    if (ferror(file))
        snprintf(error, size, "%s", strerror(errno));
    else if (!steps->count)
        snprintf(error, size, "no row starts at %g s or later; it lasts %g s", from_s,
                 elapsed_ms / 1000);
    return steps->count && !ferror(file);
}

bool steps_read(struct steps *steps, FILE *file, double from_s, char *error, size_t error_size)
{
    *steps = (struct steps){0};
    if (read_rows(steps, file, from_s, error, error_size))
        return true;
    free(steps->all);
    *steps = (struct steps){0};
    return false;
}

static double between(struct clogb_random *random, double least, double most)
{
    return least + (most - least) * clogb_random_uniform(random);
}

static double about(struct clogb_random *random, double mean)
{
    return -mean * log1p(-clogb_random_uniform(random));
}

static bool by_chance(struct clogb_random *random, double chance)
{
    return clogb_random_uniform(random) < chance;
}

void steps_of_stalls(struct steps *steps, struct clogb_random *random)
{
    steps_add(steps, (struct step){50 + about(random, 3000), 5, 1, 0});
    steps_add(steps, (struct step){10, 5 + between(random, 40, 130), 1, 0});
}

void steps_of_carrier(struct steps *steps, struct clogb_random *random)
{
    const double ms = 200;
    double usual_ms = between(random, 15, 40);
    bool troubled = false;

    do {
        troubled ^= by_chance(random, troubled ? 0.06 : 0.01);
        double delay_ms = usual_ms + about(random, troubled ? 30 : 4);
        steps_add(steps, (struct step){ms, delay_ms, 1, 0});
        if (!by_chance(random, troubled ? 0.06 : 0.001))
            continue;
        /* What was sent during a stall comes out together at its end, if at all. */
        for (int left = 1 + (int)about(random, 2.5); left > 0; left--)
            steps_add(steps, (struct step){ms, delay_ms + 100 * left, by_chance(random, 0.75), 0});
    } while (!by_chance(random, 1.0 / 150));
}

void steps_of_dish(struct steps *steps, struct clogb_random *random)
{
    do {
        steps_add(steps, (struct step){100, 11 + about(random, 5), by_chance(random, 0.993), 0});
    } while (!by_chance(random, 1.0 / 300));
    do {
        steps_add(steps, (struct step){100 + about(random, 700), 15, 0, 0});
        steps_add(steps, (struct step){100 + about(random, 1000), 15, 1, 0});
    } while (by_chance(random, 0.5));
}

void steps_of_radio(struct steps *steps, struct clogb_random *random)
{
    double rise_ms = between(random, 20, 80), step_ms = between(random, 60, 200);

    steps_add(steps, (struct step){2000 + about(random, 12000), 3, 1, 0});
    for (int i = 1; i <= 8; i++)
        steps_add(steps, (struct step){step_ms, 3 + rise_ms * i / 8, 1, 0});
    if (by_chance(random, 0.7))
        steps_add(steps, (struct step){between(random, 500, 3000), 3 + rise_ms,
                                       between(random, 0.5, 0.9), 0});
}

void steps_of_squeezes(struct steps *steps, struct clogb_random *random)
{
    double step_ms = between(random, 30, 100);

    steps_add(steps, (struct step){2000 + about(random, 12000), 2, 1, 12e6});
    for (int i = 1; i <= 24; i++)
        steps_add(steps, (struct step){step_ms, 2, 1, 12e6 - 0.25e6 * i});
    steps_add(steps, (struct step){between(random, 500, 3000), 2, 1, 6e6});
}

void steps_play(struct world *world, void *subject)
{
    struct player *player = subject;
    const struct step *step = &player->steps->all[player->at++ % player->steps->count];
    struct conditions *is = &player->hop->is;

    is->delay_us = (uint64_t)(step->delay_ms * MILLISECOND);
    is->delivery = step->delivery;
    is->bits_per_s = step->bits_per_s;
    player->hop->back->is = *is;
    world_at(world, world->now_us + (uint64_t)(step->ms * MILLISECOND), steps_play, player);
}
