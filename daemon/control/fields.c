#include "control/fields.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

enum {
    TEXT_SIZE = 1024, /* above any name or message */
};

void put_json(json_object *object, const char *key, json_object *value)
{
    const unsigned flags = JSON_C_OBJECT_ADD_KEY_IS_NEW | JSON_C_OBJECT_KEY_IS_CONSTANT;

    if (!object || json_object_object_add_ex(object, key, value, flags) < 0)
        json_object_put(value);
}

void put_item(json_object *array, json_object *value)
{
    if (!array || json_object_array_add(array, value) < 0)
        json_object_put(value);
}

void put_count(json_object *object, const char *key, uint64_t value)
{
    put_json(object, key, json_object_new_uint64(value));
}

void put_number(json_object *object, const char *key, double value)
{
    char text[32];

    snprintf(text, sizeof(text), "%.7g", value);
    put_json(object, key, isfinite(value) ? json_object_new_double_s(value, text) : NULL);
}

void put_text(json_object *object, const char *key, const char *text)
{
    char clean[TEXT_SIZE];
    int length = 0;

    for (; text && text[length] && length < TEXT_SIZE; length++)
        clean[length] = (char)(text[length] >= ' ' && text[length] <= '~' ? text[length] : '?');
    put_json(object, key, text ? json_object_new_string_len(length ? clean : "", length) : NULL);
}

const char *json_line(json_object *object)
{
    const char *line = json_object_to_json_string_ext(object, JSON_C_TO_STRING_NOSLASHESCAPE);

    return line ? line : "null";
}

double field_number(const struct field *field, const void *record)
{
    const void *value = (const char *)record + field->offset;

    switch (field->type) {
    case FIELD_BOOL:
        return *(const bool *)value;
    case FIELD_U32:
        return *(const uint32_t *)value;
    case FIELD_U64:
        return (double)*(const uint64_t *)value;
    case FIELD_DOUBLE:
        return *(const double *)value;
    default:
        return NAN;
    }
}

void put_prefix(json_object *object, const struct ip_prefix *prefix)
{
    struct ip_prefix destination = ip_prefix_of(&prefix->address, prefix->length);
    struct ip_prefix source = ip_prefix_source(prefix);
    char text[IP_TEXT_SIZE];

    put_text(object, "prefix", ip_prefix_format(&destination, text));
    put_text(object, "from", source.length ? ip_prefix_format(&source, text) : NULL);
}

static void put_field(json_object *object, const struct field *field, const void *value)
{
    char text[IP_TEXT_SIZE];

    switch (field->type) {
    case FIELD_BOOL:
        put_json(object, field->name, json_object_new_boolean(*(const bool *)value));
        break;
    case FIELD_U32:
        put_count(object, field->name, *(const uint32_t *)value);
        break;
    case FIELD_U64:
        put_count(object, field->name, *(const uint64_t *)value);
        break;
    case FIELD_DOUBLE:
        put_number(object, field->name, *(const double *)value);
        break;
    case FIELD_TEXT:
        put_text(object, field->name, *(const char *const *)value);
        break;
    case FIELD_ADDRESS:
        put_text(object, field->name, *ip_address_format(value, text) ? text : NULL);
        break;
    case FIELD_PREFIX:
        put_prefix(object, value);
        break;
    case FIELD_ROUTER_ID:
        snprintf(text, sizeof(text), "%08" PRIx32, *(const uint32_t *)value);
        put_text(object, field->name, text);
        break;
    }
}

void put_fields(json_object *object, const struct field *fields, const void *record)
{
    for (const struct field *field = fields; field->name; field++)
        put_field(object, field, (const char *)record + field->offset);
}

json_object *fields_to_json(const struct field *fields, const void *record)
{
    json_object *object = json_object_new_object();

    put_fields(object, fields, record);
    return object;
}
