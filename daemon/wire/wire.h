/* The wire format of docs/protocol.md: a header with a MAC, then messages of type, length and
 * value. A packet is authenticated, then read whole into a `struct wire_contents`, and only then
 * acted on, so a bad one changes nothing. */
#ifndef CLOGB_WIRE_WIRE_H
#define CLOGB_WIRE_WIRE_H

#include "base/bytes.h"
#include "wire/datagram.h"

enum {
    WIRE_VERSION = 1,
    WIRE_MESSAGE_HEADER = 3,
    /* All but full-size probes stay small, so that they cross a link that drops large packets. */
    WIRE_SMALL_PACKET = CLOGB_LARGE_OVER - 48,
    WIRE_SEEN_BITS = 32,
    WIRE_HOLD_UNIT_US = 32,
    WIRE_HOLD_UNKNOWN = UINT16_MAX,
    WIRE_CERTAIN = UINT16_MAX, /* a delivery of 1 */
};

enum wire_packet {
    WIRE_HELLO = 1,
    WIRE_HANDSHAKE = 2,
    WIRE_MARK = CLOGB_TYPE_MARK,
};

enum wire_message {
    WIRE_PADDING,
    WIRE_CHALLENGE,
    WIRE_ABOUT,
    WIRE_PACE,
    WIRE_REPORT,
    WIRE_COUNTS,
    WIRE_RECORDS,
    WIRE_ASKS,
    WIRE_GRANTS,
    WIRE_SUMMARY,
    WIRE_MESSAGE_TYPES,
};

struct wire_header {
    uint8_t type;
    uint32_t router_id;
    uint64_t nonce;
    uint32_t seq;
    uint64_t tag;
};

struct wire_challenge {
    uint64_t challenge, echo;
};

enum {
    ABOUT_BACKUP = 1,
    ABOUT_DRAINED = 2,
    ABOUT_OBSERVING = 4,
    ABOUT_MEASURING = 8,
    ABOUT_BLANK = 16, /* this run began with no routes */
    ABOUT_NO_IPV4 = 32,
    ABOUT_NO_IPV6 = 64,
    ABOUT_SOURCES = 128, /* it knows source-specific prefixes */
};

struct wire_about {
    uint64_t boot;
    uint8_t flags;
    uint16_t cost;
    struct ip_address ipv4, ipv6;
    char name[MESH_NAME_SIZE];
};

enum {
    PACE_ANSWER = 1,      /* report at once */
    PACE_FULL = 2,        /* this is a full-size probe */
    PACE_SYNCED = 4,      /* you have confirmed all that I knew when the link came up */
    PACE_BUSY = 8,        /* my routes do not yet follow all that I have been told */
    PACE_INHERITING = 16, /* an earlier run's routes are still in effect here */
    PACE_WAITING = 32,    /* I have no routes, and make none until those of yours are gone */
    PACE_FLOWING = 64,    /* your marks stay away, but your users' packets still arrive */
};

struct wire_pace {
    uint8_t flags;
    uint16_t interval_ms, wish_ms;
};

struct wire_report {
    uint32_t seq, seen;
    uint16_t series, marks, full_marks;
    uint32_t time_us;
    uint16_t hold;
};

/* A user's packet: how many of its class passed between it and the mark, and in what time. */
struct wire_witness {
    uint32_t fingerprint; /* 0: none */
    uint32_t since, age_us;
};

struct wire_counts {
    uint16_t generation;
    uint32_t packets[CLOGB_SIZE_CLASSES], dropped;
    uint32_t shaped, unclaimed;
    struct wire_witness witnesses[CLOGB_SIZE_CLASSES];
};

enum record_type {
    RECORD_ROUTER = 1,
    RECORD_LINK,
    RECORD_PREFIX,
    RECORD_TYPES,
};

/* Of a router or a link. The lowest two bits are the families that it does not pass on. The first
 * release sends none, and drops them from the records that it floods. */
enum {
    TRAIT_AWAY = 4,       /* a daemon is restarting or stalled, and its kernel forwards */
    TRAIT_KNOWN = 8,      /* routers: always, so that those of the first release show */
    TRAIT_SYMMETRIC = 16, /* routers: it wants every path to be the same both ways */
};

enum {
    LOAD_TOLD = 1, /* always, so that no flags mean no load */
    LOAD_FULL = 2,
    LOAD_MEASURED = 4, /* the width has been seen, by filling it */
    LOAD_HOLDING = 8,  /* the link's owner keeps some prefix to an origin that is not its nearest */
};

/* Of a link: see paths/load.h. */
struct wire_load {
    uint8_t flags, used, width, pressure;
    uint16_t surcharge; /* the part of the weight that is for being narrow */
};

struct wire_record {
    uint8_t type;
    bool withdrawn, urgent;
    struct ip_prefix prefix; /* RECORD_PREFIX */
    bool shared;             /* to the sender it is a target of its own */
    uint16_t delivery;       /* RECORD_LINK */
    uint32_t peer, weight;   /* the weight also for a prefix: of the way beyond its origin */
    uint32_t spare_weight;   /* of a parallel link with the families that this lacks, or 0 */
    uint8_t traits;
    struct wire_load load;
    uint32_t origin, seq;
    uint64_t boot; /* RECORD_ROUTER */
    char name[MESH_NAME_SIZE];
};

struct wire_label {
    uint64_t target, label;
};

/* Lists are checked when they are read, and walked again in `values` when they are handled. */
struct wire_contents {
    struct wire_header header;
    bool has[WIRE_MESSAGE_TYPES];
    struct reader values[WIRE_MESSAGE_TYPES];
    struct wire_challenge challenge;
    struct wire_about about;
    struct wire_pace pace;
    struct wire_report report;
    struct wire_counts counts;
};

/* Copies a name with every byte that is not printable ASCII as '?'. */
void wire_clean_name(char name[MESH_NAME_SIZE], const char *bytes, size_t size);

/* -EBADMSG: not our packet; -EPROTONOSUPPORT: another version; -EACCES: no key fits. */
int wire_open(const struct mesh_datagram *datagram, const struct mesh_settings *settings,
              struct wire_header *header, struct reader *messages);
/* The same, and then reads the messages. */
int wire_read(const struct mesh_datagram *datagram, const struct mesh_settings *settings,
              struct wire_contents *contents);
/* Writes the header in front of the messages, and sets `header->tag`. */
void wire_seal(uint8_t *packet, size_t size, struct wire_header *header,
               const struct ip_address *from, const struct mesh_settings *settings);

/* False at the end, or with `messages->failed` if a message runs past it. */
bool wire_next(struct reader *messages, uint8_t *type, struct reader *value);
/* A message is written through the writer that wire_begin() returns. wire_end() keeps it unless
 * it is empty or did not fit, and says which. */
struct writer wire_begin(const struct writer *packet);
bool wire_end(struct writer *packet, enum wire_message type, const struct writer *value);

void wire_get_challenge(struct reader *reader, struct wire_challenge *challenge);
void wire_put_challenge(struct writer *packet, const struct wire_challenge *challenge);
void wire_get_about(struct reader *reader, struct wire_about *about);
bool wire_put_about(struct writer *packet, const struct wire_about *about);
void wire_get_pace(struct reader *reader, struct wire_pace *pace);
void wire_put_pace(struct writer *packet, const struct wire_pace *pace);
void wire_get_report(struct reader *reader, struct wire_report *report);
void wire_put_report(struct writer *packet, const struct wire_report *report);
/* Whether it shows that the mark arrived. */
bool wire_report_confirms(const struct wire_report *report, uint32_t seq);
void wire_get_counts(struct reader *reader, struct wire_counts *counts);
void wire_put_counts(struct writer *packet, const struct wire_counts *counts);
void wire_put_padding(struct writer *packet);

/* Entries of a list. A writer that has no room for one is left as it was. A record of a type that
 * we do not know is read as type 0. */
void wire_get_record(struct reader *list, struct wire_record *record);
bool wire_put_record(struct writer *list, const struct wire_record *record);
void wire_get_label(struct reader *list, struct wire_label *label);
bool wire_put_label(struct writer *list, const struct wire_label *label);

/* The number that stands for a prefix in asks and grants. */
uint64_t wire_prefix_id(const struct ip_prefix *prefix);

#endif
