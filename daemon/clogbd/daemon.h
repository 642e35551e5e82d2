/* The running daemon: the core, the kernel's side of it, and what joins the two.
 *
 * One thread runs the loop in daemon.c: read the packets, run the core, write the routes, sleep.
 * Its parts share `struct daemon`, and each owns the fields under its name. */
#ifndef CLOGB_CLOGBD_DAEMON_H
#define CLOGB_CLOGBD_DAEMON_H

#include "clogbd/state.h"
#include "config/config.h"
#include "control/control.h"
#include "linux/counters.h"
#include "linux/process.h"
#include "linux/route_monitor.h"
#include "linux/rp_filter.h"
#include "linux/udp_sockets.h"
#include "plugin/plugin.h"

enum {
    FAMILIES = 2,
    DAEMON_SIGNALS = 4,
};

static inline size_t family_index(uint8_t family)
{
    return family == IP_V6;
}

static inline uint8_t family_at(size_t index)
{
    return index ? IP_V6 : IP_V4;
}

/* A device that the configuration names. */
struct interface {
    struct mesh_interface mesh; /* as the core was last told */
    bool ethernet, direct;
    bool borrowed_v6; /* it has no IPv6 address, and uses the router's */
    struct udp_socket *sockets[FAMILIES];
    int socket_error;
    int send_error; /* that the operator must cure, and towards whom */
    struct ip_address send_error_to;
    uint64_t send_error_us;
    uint64_t changed_us;
    char uncounted[WHY_SIZE];         /* why the programs are not attached, or empty */
    uint64_t attached_us, stalled_us; /* the latest of each; 0: never */
    enum rp_filter_state rp_filter;
    bool forwards_v4;
    TAILQ_ENTRY(interface) entry;
};

struct drained {
    char name[MESH_INTERFACE_NAME_SIZE];
    LIST_ENTRY(drained) entry;
};

enum stop_kind {
    STOP_NONE,
    STOP_FOR_GOOD,
    STOP_FOR_RESTART,
};

struct daemon {
    /* daemon.c */
    const struct flags *flags;
    struct config config;
    enum mesh_mode mode;
    int claim;
    struct event_base *base;
    struct event *timer, *packets, *signals[DAEMON_SIGNALS];
    struct udp *udp;
    struct devices *devices;
    struct control *control;
    struct plugin *plugin;
    struct counters *counters;
    char no_counters[WHY_SIZE]; /* why they could not be loaded, or empty */
    uint64_t started_us, tick_us;

    /* core.c */
    struct mesh *mesh;
    struct state_file *state_file;
    uint32_t router_id;
    uint64_t saved_us; /* 0: a save is due */
    bool must_yield;
    uint64_t yielded_us;
    char clone[CONFIG_PATH_SIZE / 2];              /* the core's words on the last one */
    uint32_t packets_seen[MESH_MAX_NEIGHBOURS][2]; /* users', by link and direction */
    uint64_t traffic_us;                           /* when those last rose */

    /* routing.c */
    struct routes *routes; /* NULL unless routing */
    struct route_monitor *monitor;
    struct prefix_set announced, local;
    struct ip_address sources[FAMILIES];
    bool routed[FAMILIES]; /* the core has wanted a route of the family */
    uint64_t retried_us;

    /* interfaces.c */
    TAILQ_HEAD(, interface) interfaces;
    LIST_HEAD(, drained) drained;

    /* forwarding.c */
    struct rp_filter *rp_filter; /* NULL unless routing */
    uint64_t sysctls_due_us;     /* 0: they have not changed */
    bool forwards_v6, no_transit;

    /* problems.c */
    uint64_t logged[CONTROL_MAX_PROBLEMS]; /* hashes of those that the log knows */

    /* stop.c */
    enum stop_kind stop;
    uint64_t stop_us, acknowledged_us;
};

/* daemon.c: runs until it is stopped, and takes over `config`. */
int daemon_run(const struct flags *flags, struct config *config, char why[WHY_SIZE]);

/* core.c: the core's life, its identity and its callbacks. */
int core_open(struct daemon *daemon, char why[WHY_SIZE]);
void core_close(struct daemon *daemon);
void core_configure(struct daemon *daemon);
void core_tick(struct daemon *daemon, uint64_t now_us);

/* routing.c: what is announced, and what goes into the kernel's table. */
int routing_open(struct daemon *daemon, char why[WHY_SIZE]);
void routing_close(struct daemon *daemon);
/* After a change of the configuration, of addresses, or of the core. */
int routing_update(struct daemon *daemon);
void routing_set(struct daemon *daemon, const struct ip_prefix *prefix,
                 const struct mesh_next_hop *via);
/* Adds or removes the host routes by which an interface with no IPv6 address greets. */
void routing_reach(struct daemon *daemon, const struct interface *interface, bool wanted);
void routing_recount(struct daemon *daemon);
void routing_commit(struct daemon *daemon);
/* Whether routes remain for further commits. */
bool routing_behind(const struct daemon *daemon);
void routing_tick(struct daemon *daemon, uint64_t now_us);

/* interfaces.c: which devices take part, with their sockets and counters. */
struct interface *interfaces_find(const struct daemon *daemon, uint32_t index);
/* `anew` tells the core even of those that have not changed. */
void interfaces_update(struct daemon *daemon, bool anew);
void interfaces_remove(struct daemon *daemon, uint32_t index);
void interfaces_send(struct daemon *daemon, const struct mesh_datagram *datagram);
int interfaces_drain(struct daemon *daemon, const char *name, bool drained, char why[WHY_SIZE]);
void interfaces_tick(struct daemon *daemon, uint64_t now_us);
void interfaces_close(struct daemon *daemon);

/* forwarding.c: the sysctls that decide whether the kernel passes traffic on. */
void forwarding_changed(struct daemon *daemon);
void forwarding_check(struct daemon *daemon);
/* Whether a family that the network uses is not forwarded. */
bool forwarding_off(const struct daemon *daemon, uint8_t family);

/* reload.c */
int reload(struct daemon *daemon, char why[WHY_SIZE]);

/* problems.c: what `clogbctl status` shows of the machine. */
void problems_list(struct daemon *daemon, struct control_facts *facts);
/* Logs those that are new. */
void problems_log(struct daemon *daemon);

/* stop.c */
void stop_begin(struct daemon *daemon, enum stop_kind kind);
/* True once it is time to exit; the routes are then dealt with. */
bool stop_continue(struct daemon *daemon, uint64_t now_us);

#endif
