/* Names a struct's members in a table, so that JSON answers and metrics are lists of rows. The
 * compiler picks each row's type, so a table cannot disagree with its struct. */
#ifndef CLOGB_CONTROL_FIELDS_H
#define CLOGB_CONTROL_FIELDS_H

#include "base/address.h"

#include <json-c/json.h>

enum field_type {
    FIELD_BOOL,
    FIELD_U32,
    FIELD_U64,
    FIELD_DOUBLE,
    FIELD_TEXT,
    FIELD_ADDRESS,
    FIELD_PREFIX,
    FIELD_ROUTER_ID,
};

/* A table ends with a row that has no name. */
struct field {
    const char *name;
    size_t offset;
    enum field_type type;
};

/* clang-format off */
#define FIELD_TYPE(value) _Generic((value),                                                        \
    bool: FIELD_BOOL,                                                                              \
    uint32_t: FIELD_U32,                                                                           \
    uint64_t: FIELD_U64,                                                                           \
    double: FIELD_DOUBLE,                                                                          \
    const char *: FIELD_TEXT,                                                                      \
    struct ip_address: FIELD_ADDRESS,                                                              \
    struct ip_prefix: FIELD_PREFIX)
#define FIELD_AS(name, type, member) {name, offsetof(type, member), FIELD_TYPE(((type *)0)->member)}
#define FIELD(type, member) FIELD_AS(#member, type, member)
#define FIELD_ID(name, type, member) {name, offsetof(type, member), FIELD_ROUTER_ID}
/* clang-format on */

/* The value of a number or a truth value; NaN for any other field. */
double field_number(const struct field *field, const void *record);

/* A new object with every field of the table. Out of memory, it and the rest give NULL or do
 * nothing, and NULL is taken wherever an object is. */
json_object *fields_to_json(const struct field *fields, const void *record);

/* Keys must be constants: they are not copied. */
void put_json(json_object *object, const char *key, json_object *value);
void put_fields(json_object *object, const struct field *fields, const void *record);
void put_item(json_object *array, json_object *value);
void put_count(json_object *object, const char *key, uint64_t value);
/* NaN and infinities, which JSON lacks, become null. */
void put_number(json_object *object, const char *key, double value);
/* Bytes other than printable ASCII become '?', and NULL becomes null. */
void put_text(json_object *object, const char *key, const char *text);
/* As `prefix`, and `from`, which is null unless it is source-specific. */
void put_prefix(json_object *object, const struct ip_prefix *prefix);

/* One line without spaces, which lasts as long as the object. */
const char *json_line(json_object *object);

#endif
