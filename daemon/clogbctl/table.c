#include "clogbctl/table.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum {
    GAP = 2,
    READABLE_NAME = 15, /* an interface's whole name */
    SHORTEST_NAME = 5,
};

struct cell {
    char *text;
    enum colour colour;
    bool note;
};

struct layout {
    const struct column *columns;
    size_t count;
    size_t widths[TABLE_MAX_COLUMNS]; /* 0: left out */
};

void table_cell(struct table *table, enum colour colour, const char *format, ...)
{
    char *text;
    va_list args;

    if (table->count == table->capacity) {
        table->capacity = 2 * table->capacity + TABLE_MAX_COLUMNS;
        table->cells = must_have(reallocarray(table->cells, table->capacity, sizeof(struct cell)));
    }
    va_start(args, format);
    if (vasprintf(&text, format, args) < 0)
        text = NULL;
    va_end(args);
    table->cells[table->count++] = (struct cell){.text = must_have(text), .colour = colour};
}

void table_text(struct table *table, const char *text)
{
    table_cell(table, PLAIN, "%s", text);
}

void table_note(struct table *table, enum colour colour, const char *text)
{
    table_cell(table, colour, "%s", text);
    table->cells[table->count - 1].note = true;
}

static struct layout measure(const struct table *table)
{
    struct layout layout = {.columns = table->columns};
    size_t column = 0;

    for (; table->columns[layout.count].title; layout.count++)
        layout.widths[layout.count] = strlen(table->columns[layout.count].title);
    for (size_t i = 0; i < table->count; i++) {
        size_t length = strlen(table->cells[i].text);

        if (table->cells[i].note)
            continue;
        if (length > layout.widths[column])
            layout.widths[column] = length;
        if (++column == layout.count)
            column = 0;
    }
    return layout;
}

static bool fits(const struct layout *layout, size_t width)
{
    size_t total = 0;

    for (size_t i = 0; i < layout->count; i++)
        total += layout->widths[i] ? layout->widths[i] + GAP : 0;
    return total <= width + GAP;
}

static void shorten_names(struct layout *layout, size_t width, size_t shortest)
{
    while (!fits(layout, width)) {
        size_t *widest = NULL;

        for (size_t i = 0; i < layout->count; i++) {
            if (layout->columns[i].flags & COLUMN_NAME &&
                layout->widths[i] > (widest ? *widest : shortest))
                widest = &layout->widths[i];
        }
        if (!widest)
            return;
        --*widest;
    }
}

static struct layout fit(struct layout natural, size_t width)
{
    struct layout layout = natural;

    shorten_names(&layout, width, READABLE_NAME);
    for (size_t i = natural.count; i-- > 0 && !fits(&layout, width);) {
        if (!(natural.columns[i].flags & COLUMN_SPARE))
            continue;
        natural.widths[i] = 0;
        layout = natural;
        shorten_names(&layout, width, READABLE_NAME);
    }
    shorten_names(&layout, width, SHORTEST_NAME);
    return layout;
}

/* Host names differ as often at the end as at the start, so both are kept. */
static void write_shortened(const struct screen *screen, const struct cell *cell, size_t width)
{
    size_t head = width / 2, tail = width - head - 1;

    screen_write(screen, cell->colour, cell->text, head);
    screen_write(screen, cell->colour, "~", 1);
    screen_write(screen, cell->colour, strchr(cell->text, '\0') - tail, tail);
}

static void write_row(const struct screen *screen, const struct layout *layout,
                      const struct cell *cells)
{
    size_t blanks = 0; /* held back, so that no line ends in them */

    for (size_t i = 0; i < layout->count; i++) {
        size_t width = layout->widths[i], length = strlen(cells[i].text);
        size_t padding = length < width ? width - length : 0;
        bool right = layout->columns[i].flags & COLUMN_RIGHT;

        if (!width)
            continue;
        if (!length) {
            blanks += width + GAP;
            continue;
        }
        fprintf(screen->out, "%*s", (int)(blanks + (right ? padding : 0)), "");
        if (length > width && layout->columns[i].flags & COLUMN_TAIL)
            screen_write(screen, cells[i].colour, cells[i].text + length - width, width);
        else if (length > width)
            write_shortened(screen, &cells[i], width);
        else
            screen_write(screen, cells[i].colour, cells[i].text, length);
        blanks = GAP + (right ? 0 : padding);
    }
    fputc('\n', screen->out);
}

void table_print(struct table *table, const struct screen *screen)
{
    struct layout layout = fit(measure(table), screen->width);
    struct cell titles[TABLE_MAX_COLUMNS];

    for (size_t i = 0; i < layout.count; i++)
        titles[i] = (struct cell){.text = (char *)table->columns[i].title, .colour = BOLD};
    write_row(screen, &layout, titles);
    for (size_t i = 0; i < table->count; i += table->cells[i].note ? 1 : layout.count) {
        const struct cell *cell = &table->cells[i];

        if (cell->note)
            screen_say(screen, cell->colour, "  ! ", "%s", cell->text);
        else
            write_row(screen, &layout, cell);
    }
    for (size_t i = 0; i < table->count; i++)
        free(table->cells[i].text);
    free(table->cells);
    *table = (struct table){.columns = table->columns};
}
