/* Tables that fit the screen. Cells are added row by row, and columns are as wide as their widest
 * cell. If that is too wide, names are shortened in the middle, and then the columns that can be
 * spared go, from the right. Figures and addresses are never cut. */
#ifndef CLOGB_CLOGBCTL_TABLE_H
#define CLOGB_CLOGBCTL_TABLE_H

#include "clogbctl/screen.h"

enum {
    TABLE_MAX_COLUMNS = 10,
};

enum {
    COLUMN_RIGHT = 1,
    COLUMN_NAME = 2,
    COLUMN_SPARE = 4,
    COLUMN_TAIL = 8, /* with COLUMN_NAME: it is shortened by losing its start */
};

/* A list of them ends with one that has no title. */
struct column {
    const char *title;
    unsigned flags;
};

/* Starts as all zero but for the columns. */
struct table {
    const struct column *columns;
    struct cell *cells;
    size_t count, capacity;
};

__attribute__((format(printf, 3, 4))) void table_cell(struct table *table, enum colour colour,
                                                      const char *format, ...);
void table_text(struct table *table, const char *text);
/* A paragraph across the table, between two rows. */
void table_note(struct table *table, enum colour colour, const char *text);
/* Also frees the cells. */
void table_print(struct table *table, const struct screen *screen);

#endif
