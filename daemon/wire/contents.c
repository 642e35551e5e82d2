/* Reads a whole packet. Unknown types, and bytes after a known value, are passed over: that is how
 * the format grows. */
#include "wire/wire.h"

#include <errno.h>

static void read_value(uint8_t type, struct reader *value, struct wire_contents *contents)
{
    struct wire_record record;
    struct wire_label label;

    if (type == WIRE_CHALLENGE)
        wire_get_challenge(value, &contents->challenge);
    else if (type == WIRE_ABOUT)
        wire_get_about(value, &contents->about);
    else if (type == WIRE_PACE)
        wire_get_pace(value, &contents->pace);
    else if (type == WIRE_REPORT)
        wire_get_report(value, &contents->report);
    else if (type == WIRE_COUNTS)
        wire_get_counts(value, &contents->counts);
    while (type == WIRE_RECORDS && value->at < value->end)
        wire_get_record(value, &record);
    while ((type == WIRE_ASKS || type == WIRE_GRANTS) && value->at < value->end)
        wire_get_label(value, &label);
}

static bool is_complete(const struct wire_contents *contents)
{
    if (contents->header.type == WIRE_HANDSHAKE)
        return contents->has[WIRE_CHALLENGE] && contents->has[WIRE_ABOUT];
    return contents->header.type != WIRE_MARK || contents->has[WIRE_PACE];
}

int wire_read(const struct mesh_datagram *datagram, const struct mesh_settings *settings,
              struct wire_contents *contents)
{
    struct reader messages, value;
    uint8_t type;

    *contents = (struct wire_contents){0};
    int error = wire_open(datagram, settings, &contents->header, &messages);
    if (error)
        return error;
    while (wire_next(&messages, &type, &value)) {
        if (type >= WIRE_MESSAGE_TYPES || type == WIRE_PADDING)
            continue;
        if (contents->has[type])
            return -EBADMSG;
        contents->has[type] = true;
        contents->values[type] = value;
        read_value(type, &value, contents);
        if (value.failed)
            return -EBADMSG;
    }
    return !messages.failed && is_complete(contents) ? 0 : -EBADMSG;
}
