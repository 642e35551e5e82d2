#include "wire/wire.h"

#include <errno.h>
#include <sodium.h>
#include <string.h>

enum {
    MAC_SIZE = CLOGB_HEADER_SIZE - CLOGB_TAG_OFFSET,
    RECORD_TYPE_MASK = 0x3f,
    /* A RECORD_PREFIX with a source. The first release would drop a source that came after the
     * prefix, and pass on the rest as a way for everybody; a new type it leaves alone. */
    RECORD_SOURCED_PREFIX = 4,
    RECORD_URGENT = 0x40,
    RECORD_WITHDRAWN = 0x80,
    PREFIX_SHARED = 1,
    PREFIX_WEIGHED = 2,
    LINK_LOADED = 32, /* among its traits: a load follows */
    LOAD_SIZE = 6,
    LABEL_SIZE = 16,
    COUNTS_SHAPED = 1,
    COUNTS_UNCLAIMED = 2,
    COUNTS_WITNESS = 4, /* and the next bit, for large packets */
};

void wire_clean_name(char name[MESH_NAME_SIZE], const char *bytes, size_t size)
{
    memset(name, 0, MESH_NAME_SIZE);
    for (size_t i = 0; i < size && i < MESH_NAME_SIZE - 1; i++)
        name[i] = (char)(bytes[i] >= ' ' && bytes[i] <= '~' ? bytes[i] : '?');
}

static void get_name(struct reader *reader, char name[MESH_NAME_SIZE])
{
    size_t size = (size_t)bytes_get(reader, 1);
    const uint8_t *bytes = bytes_take(reader, size);

    wire_clean_name(name, (const char *)bytes, bytes ? size : 0);
}

static void put_name(struct writer *writer, const char *name)
{
    bytes_put(writer, strlen(name), 1);
    bytes_copy(writer, name, strlen(name));
}

static void get_address(struct reader *reader, struct ip_address *address)
{
    *address = (struct ip_address){.family = (uint8_t)bytes_get(reader, 1)};
    const uint8_t *bytes = bytes_take(reader, ip_size(address->family));

    if (bytes)
        memcpy(address->bytes, bytes, ip_size(address->family));
    reader->failed |= address->family && !ip_size(address->family);
}

static void put_address(struct writer *writer, const struct ip_address *address)
{
    bytes_put(writer, address->family, 1);
    bytes_copy(writer, address->bytes, ip_size(address->family));
}

static void compute_mac(uint8_t mac[MAC_SIZE], const uint8_t *packet, size_t size,
                        const struct ip_address *from, const uint8_t *key)
{
    crypto_generichash_state state;

    crypto_generichash_init(&state, key, key ? MESH_KEY_SIZE : 0, MAC_SIZE);
    crypto_generichash_update(&state, (const uint8_t *)from, sizeof(*from));
    crypto_generichash_update(&state, packet, CLOGB_TAG_OFFSET);
    crypto_generichash_update(&state, packet + CLOGB_HEADER_SIZE, size - CLOGB_HEADER_SIZE);
    crypto_generichash_final(&state, mac, MAC_SIZE);
}

static bool authentic(const struct mesh_datagram *datagram, const struct mesh_settings *settings)
{
    uint8_t mac[MAC_SIZE];
    size_t key = 0;

    do {
        compute_mac(mac, datagram->data, datagram->size, &datagram->from,
                    settings->key_count ? settings->keys[key] : NULL);
        if (crypto_verify_16(mac, datagram->data + CLOGB_TAG_OFFSET) == 0)
            return true;
    } while (++key < settings->key_count);
    return false;
}

int wire_open(const struct mesh_datagram *datagram, const struct mesh_settings *settings,
              struct wire_header *header, struct reader *messages)
{
    struct reader reader = {datagram->data, datagram->data + datagram->size, false};

    if (datagram->size < CLOGB_HEADER_SIZE || bytes_get(&reader, 2) != CLOGB_MAGIC)
        return -EBADMSG;
    if (bytes_get(&reader, 1) != WIRE_VERSION)
        return -EPROTONOSUPPORT;
    if (!authentic(datagram, settings))
        return -EACCES;
    header->type = (uint8_t)bytes_get(&reader, 1);
    header->router_id = (uint32_t)bytes_get(&reader, 4);
    header->nonce = bytes_get(&reader, 8);
    header->seq = (uint32_t)bytes_get(&reader, 4);
    memcpy(&header->tag, datagram->data + CLOGB_TAG_OFFSET, sizeof(header->tag));
    bytes_take(&reader, MAC_SIZE);
    *messages = reader;
    return header->router_id && header->nonce ? 0 : -EBADMSG;
}

void wire_seal(uint8_t *packet, size_t size, struct wire_header *header,
               const struct ip_address *from, const struct mesh_settings *settings)
{
    struct writer writer = {packet, packet + CLOGB_TAG_OFFSET, false};

    bytes_put(&writer, CLOGB_MAGIC, 2);
    bytes_put(&writer, WIRE_VERSION, 1);
    bytes_put(&writer, header->type, 1);
    bytes_put(&writer, header->router_id, 4);
    bytes_put(&writer, header->nonce, 8);
    bytes_put(&writer, header->seq, 4);
    compute_mac(writer.at, packet, size, from, settings->key_count ? settings->keys[0] : NULL);
    memcpy(&header->tag, writer.at, sizeof(header->tag));
}

bool wire_next(struct reader *messages, uint8_t *type, struct reader *value)
{
    if (messages->at == messages->end)
        return false;
    *type = (uint8_t)bytes_get(messages, 1);
    *value = bytes_part(messages, (size_t)bytes_get(messages, 2));
    return !messages->failed;
}

struct writer wire_begin(const struct writer *packet)
{
    if (bytes_room(packet) < WIRE_MESSAGE_HEADER)
        return (struct writer){packet->end, packet->end, true};
    return (struct writer){packet->at + WIRE_MESSAGE_HEADER, packet->end, false};
}

bool wire_end(struct writer *packet, enum wire_message type, const struct writer *value)
{
    if (value->failed || value->at == packet->at + WIRE_MESSAGE_HEADER)
        return false;
    bytes_put(packet, type, 1);
    bytes_put(packet, (uint64_t)(value->at - packet->at) - 2, 2);
    packet->at = value->at;
    return true;
}

void wire_get_challenge(struct reader *reader, struct wire_challenge *challenge)
{
    challenge->challenge = bytes_get(reader, 8);
    challenge->echo = bytes_get(reader, 8);
}

void wire_put_challenge(struct writer *packet, const struct wire_challenge *challenge)
{
    struct writer value = wire_begin(packet);

    bytes_put(&value, challenge->challenge, 8);
    bytes_put(&value, challenge->echo, 8);
    wire_end(packet, WIRE_CHALLENGE, &value);
}

void wire_get_about(struct reader *reader, struct wire_about *about)
{
    about->boot = bytes_get(reader, 8);
    about->flags = (uint8_t)bytes_get(reader, 1);
    about->cost = (uint16_t)bytes_get(reader, 2);
    get_address(reader, &about->ipv4);
    get_address(reader, &about->ipv6);
    get_name(reader, about->name);
    reader->failed |= about->ipv4.family == IP_V6 || about->ipv6.family == IP_V4;
}

bool wire_put_about(struct writer *packet, const struct wire_about *about)
{
    struct writer value = wire_begin(packet);

    bytes_put(&value, about->boot, 8);
    bytes_put(&value, about->flags, 1);
    bytes_put(&value, about->cost, 2);
    put_address(&value, &about->ipv4);
    put_address(&value, &about->ipv6);
    put_name(&value, about->name);
    return wire_end(packet, WIRE_ABOUT, &value);
}

void wire_get_pace(struct reader *reader, struct wire_pace *pace)
{
    pace->flags = (uint8_t)bytes_get(reader, 1);
    pace->interval_ms = (uint16_t)bytes_get(reader, 2);
    pace->wish_ms = (uint16_t)bytes_get(reader, 2);
}

void wire_put_pace(struct writer *packet, const struct wire_pace *pace)
{
    struct writer value = wire_begin(packet);

    bytes_put(&value, pace->flags, 1);
    bytes_put(&value, pace->interval_ms, 2);
    bytes_put(&value, pace->wish_ms, 2);
    wire_end(packet, WIRE_PACE, &value);
}

void wire_get_report(struct reader *reader, struct wire_report *report)
{
    report->seq = (uint32_t)bytes_get(reader, 4);
    report->seen = (uint32_t)bytes_get(reader, 4);
    report->series = (uint16_t)bytes_get(reader, 2);
    report->marks = (uint16_t)bytes_get(reader, 2);
    report->full_marks = (uint16_t)bytes_get(reader, 2);
    report->time_us = (uint32_t)bytes_get(reader, 4);
    report->hold = (uint16_t)bytes_get(reader, 2);
}

void wire_put_report(struct writer *packet, const struct wire_report *report)
{
    struct writer value = wire_begin(packet);

    bytes_put(&value, report->seq, 4);
    bytes_put(&value, report->seen, 4);
    bytes_put(&value, report->series, 2);
    bytes_put(&value, report->marks, 2);
    bytes_put(&value, report->full_marks, 2);
    bytes_put(&value, report->time_us, 4);
    bytes_put(&value, report->hold, 2);
    wire_end(packet, WIRE_REPORT, &value);
}

bool wire_report_confirms(const struct wire_report *report, uint32_t seq)
{
    uint32_t behind = report->seq - seq;

    return behind == 0 || (behind <= WIRE_SEEN_BITS && report->seen >> (behind - 1) & 1);
}

void wire_get_counts(struct reader *reader, struct wire_counts *counts)
{
    counts->generation = (uint16_t)bytes_get(reader, 2);
    for (int size = 0; size < CLOGB_SIZE_CLASSES; size++)
        counts->packets[size] = (uint32_t)bytes_get(reader, 4);
    counts->dropped = (uint32_t)bytes_get(reader, 4);

    uint64_t has = reader->at < reader->end ? bytes_get(reader, 1) : 0;
    counts->shaped = has & COUNTS_SHAPED ? (uint32_t)bytes_get(reader, 4) : 0;
    counts->unclaimed = has & COUNTS_UNCLAIMED ? (uint32_t)bytes_get(reader, 4) : 0;
    for (int size = 0; size < CLOGB_SIZE_CLASSES; size++) {
        struct wire_witness *witness = &counts->witnesses[size];

        *witness = (struct wire_witness){0};
        if (!(has >> size & COUNTS_WITNESS))
            continue;
        witness->fingerprint = (uint32_t)bytes_get(reader, 4);
        witness->since = (uint32_t)bytes_get(reader, 2);
        witness->age_us = (uint32_t)bytes_get(reader, 2) * WIRE_HOLD_UNIT_US;
    }
}

static bool witness_fits(const struct wire_witness *witness)
{
    return witness->fingerprint && witness->since <= UINT16_MAX &&
           witness->age_us / WIRE_HOLD_UNIT_US <= UINT16_MAX;
}

static void put_more_counts(struct writer *value, const struct wire_counts *counts)
{
    unsigned has =
        (counts->shaped ? COUNTS_SHAPED : 0U) | (counts->unclaimed ? COUNTS_UNCLAIMED : 0U);

    for (int size = 0; size < CLOGB_SIZE_CLASSES; size++)
        has |= witness_fits(&counts->witnesses[size]) ? (unsigned)COUNTS_WITNESS << size : 0;
    if (has)
        bytes_put(value, has, 1);
    if (counts->shaped)
        bytes_put(value, counts->shaped, 4);
    if (counts->unclaimed)
        bytes_put(value, counts->unclaimed, 4);
    for (int size = 0; size < CLOGB_SIZE_CLASSES; size++) {
        const struct wire_witness *witness = &counts->witnesses[size];

        if (!witness_fits(witness))
            continue;
        bytes_put(value, witness->fingerprint, 4);
        bytes_put(value, witness->since, 2);
        bytes_put(value, witness->age_us / WIRE_HOLD_UNIT_US, 2);
    }
}

void wire_put_counts(struct writer *packet, const struct wire_counts *counts)
{
    struct writer value = wire_begin(packet);

    bytes_put(&value, counts->generation, 2);
    for (int size = 0; size < CLOGB_SIZE_CLASSES; size++)
        bytes_put(&value, counts->packets[size], 4);
    bytes_put(&value, counts->dropped, 4);
    put_more_counts(&value, counts);
    wire_end(packet, WIRE_COUNTS, &value);
}

void wire_put_padding(struct writer *packet)
{
    struct writer value = wire_begin(packet);

    memset(value.at, 0, bytes_room(&value));
    value.at = value.end;
    wire_end(packet, WIRE_PADDING, &value);
}

static void get_prefix(struct reader *reader, struct ip_prefix *prefix)
{
    *prefix = (struct ip_prefix){.length = (uint8_t)bytes_get(reader, 1)};
    get_address(reader, &prefix->address);
    reader->failed |= !prefix->address.family ||
                      prefix->length > 8 * ip_size(prefix->address.family) ||
                      !ip_prefix_contains(prefix, &prefix->address);
}

static void put_prefix(struct writer *writer, const struct ip_prefix *prefix)
{
    bytes_put(writer, prefix->length, 1);
    put_address(writer, &prefix->address);
}

static void get_sourced_prefix(struct reader *reader, struct ip_prefix *prefix)
{
    struct ip_prefix source;

    get_prefix(reader, prefix);
    get_prefix(reader, &source);
    ip_prefix_set_source(prefix, &source);
    reader->failed |=
        prefix->address.family != IP_V6 || source.address.family != IP_V6 || !source.length;
}

/* A field that earlier releases leave out. */
static uint32_t get_optional(struct reader *body, size_t size)
{
    return (size_t)(body->end - body->at) >= size ? (uint32_t)bytes_get(body, size) : 0;
}

static void get_prefix_flags(struct reader *body, struct wire_record *record)
{
    uint32_t flags = get_optional(body, 1);

    record->shared = flags & PREFIX_SHARED;
    record->weight = flags & PREFIX_WEIGHED ? get_optional(body, 4) : 0;
}

static void put_prefix_flags(struct writer *entry, const struct wire_record *record)
{
    unsigned flags = (record->shared ? PREFIX_SHARED : 0U) | (record->weight ? PREFIX_WEIGHED : 0U);

    if (flags)
        bytes_put(entry, flags, 1);
    if (record->weight)
        bytes_put(entry, record->weight, 4);
}

static void get_load(struct reader *body, struct wire_record *record)
{
    if (record->traits & LINK_LOADED && !record->withdrawn && body->end - body->at >= LOAD_SIZE) {
        record->load.flags = (uint8_t)(bytes_get(body, 1) | LOAD_TOLD);
        record->load.used = (uint8_t)bytes_get(body, 1);
        record->load.width = (uint8_t)bytes_get(body, 1);
        record->load.pressure = (uint8_t)bytes_get(body, 1);
        record->load.surcharge = (uint16_t)bytes_get(body, 2);
    }
    record->traits &= (uint8_t)~LINK_LOADED;
}

static void put_load(struct writer *entry, const struct wire_load *load)
{
    bytes_put(entry, load->flags, 1);
    bytes_put(entry, load->used, 1);
    bytes_put(entry, load->width, 1);
    bytes_put(entry, load->pressure, 1);
    bytes_put(entry, load->surcharge, 2);
}

void wire_get_record(struct reader *list, struct wire_record *record)
{
    uint8_t kind = (uint8_t)bytes_get(list, 1);
    struct reader body = bytes_part(list, (size_t)bytes_get(list, 1));

    *record = (struct wire_record){
        .type = kind & RECORD_TYPE_MASK,
        .urgent = kind & RECORD_URGENT,
        .withdrawn = kind & RECORD_WITHDRAWN,
    };
    record->origin = (uint32_t)bytes_get(&body, 4);
    record->seq = (uint32_t)bytes_get(&body, 4);
    switch (record->type) {
    case RECORD_ROUTER:
        record->boot = bytes_get(&body, 8);
        get_name(&body, record->name);
        record->traits = (uint8_t)get_optional(&body, 1);
        break;
    case RECORD_LINK:
        record->peer = (uint32_t)bytes_get(&body, 4);
        record->weight = (uint32_t)bytes_get(&body, 4);
        record->delivery = (uint16_t)bytes_get(&body, 2);
        record->traits = (uint8_t)get_optional(&body, 1);
        record->spare_weight = record->traits & IP_ALL_BITS ? get_optional(&body, 4) : 0;
        get_load(&body, record);
        body.failed |= !record->peer || record->peer == record->origin || !record->weight;
        break;
    case RECORD_PREFIX:
        get_prefix(&body, &record->prefix);
        get_prefix_flags(&body, record);
        break;
    case RECORD_SOURCED_PREFIX:
        record->type = RECORD_PREFIX;
        get_sourced_prefix(&body, &record->prefix);
        get_prefix_flags(&body, record);
        break;
    default:
        record->type = 0;
    }
    list->failed |= body.failed || !record->origin;
}

bool wire_put_record(struct writer *list, const struct wire_record *record)
{
    struct writer entry = *list;
    unsigned flags =
        (record->urgent ? RECORD_URGENT : 0U) | (record->withdrawn ? RECORD_WITHDRAWN : 0U);
    bool sourced = record->type == RECORD_PREFIX && record->prefix.from.length;

    bytes_put(&entry, (sourced ? RECORD_SOURCED_PREFIX : record->type) | flags, 1);
    bytes_put(&entry, 0, 1);
    bytes_put(&entry, record->origin, 4);
    bytes_put(&entry, record->seq, 4);
    if (record->type == RECORD_ROUTER) {
        bytes_put(&entry, record->boot, 8);
        put_name(&entry, record->name);
    } else if (record->type == RECORD_LINK) {
        bytes_put(&entry, record->peer, 4);
        bytes_put(&entry, record->weight, 4);
        bytes_put(&entry, record->delivery, 2);
    } else {
        struct ip_prefix source = ip_prefix_source(&record->prefix);
        put_prefix(&entry, &record->prefix);
        if (sourced)
            put_prefix(&entry, &source);
        put_prefix_flags(&entry, record);
    }
    if (record->traits || record->load.flags)
        bytes_put(&entry, record->traits | (record->load.flags ? LINK_LOADED : 0U), 1);
    if (record->spare_weight || (record->load.flags && record->traits & IP_ALL_BITS))
        bytes_put(&entry, record->spare_weight, 4);
    if (record->load.flags)
        put_load(&entry, &record->load);
    if (entry.failed)
        return false;
    list->at[1] = (uint8_t)(entry.at - list->at - 2);
    *list = entry;
    return true;
}

void wire_get_label(struct reader *list, struct wire_label *label)
{
    label->target = bytes_get(list, 8);
    label->label = bytes_get(list, 8);
}

bool wire_put_label(struct writer *list, const struct wire_label *label)
{
    if (bytes_room(list) < LABEL_SIZE)
        return false;
    bytes_put(list, label->target, 8);
    bytes_put(list, label->label, 8);
    return true;
}

uint64_t wire_prefix_id(const struct ip_prefix *prefix)
{
    uint8_t hash[crypto_generichash_BYTES_MIN];
    struct reader reader = {hash, hash + sizeof(hash), false};
    size_t size = prefix->from.length ? sizeof(*prefix) : offsetof(struct ip_prefix, from);

    crypto_generichash(hash, sizeof(hash), (const uint8_t *)prefix, size, NULL, 0);
    return bytes_get(&reader, 8) | UINT64_C(1) << 63;
}
