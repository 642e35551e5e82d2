/* The configuration: defaults, then the file, then the flags. It is read and checked in full
 * before anything uses it, so a reload that fails changes nothing. */
#ifndef CLOGB_CONFIG_CONFIG_H
#define CLOGB_CONFIG_CONFIG_H

#include "base/prefix_set.h"
#include "config/flags.h"
#include "config/keys.h"
#include "config/plugin_settings.h"
#include "config/uplink_config.h"
#include "linux/route_owner.h"
#include "mesh/mesh.h"

#include <sys/socket.h>

#define CONFIG_DEFAULT_SOCKET CLOGB_RUN_DIR "/clogb/clogbd.sock"
#define CONFIG_DEFAULT_PATH "/etc/clogb/clogbd.conf"
#define CONFIG_DEFAULT_STATE_DIR "/var/lib/clogb"

enum {
    CONFIG_DEFAULT_PROTOCOL = 203, /* no other routing daemon's */
    /* Above what DHCP clients, router advertisements and static routes use, so that a way of the
     * machine's own wins and never collides with ours. */
    CONFIG_DEFAULT_METRIC = 4096,
    CONFIG_PATH_SIZE = 512,
    CONFIG_WORD_SIZE = 64,
    CONFIG_MAX_RULES = 4096,
};

#define CONFIG_NOT_A_FILE                                                                          \
    "is a file's name, not an interface; give it to --config or --key-file, and put a pattern in " \
    "quotes"
#define CONFIG_UNSET UINT32_MAX

enum config_rp_filter {
    CONFIG_RP_LOOSEN,
    CONFIG_RP_KEEP,
};

enum config_multipath_hash {
    CONFIG_HASH_PORTS,
    CONFIG_HASH_KEEP,
};

/* Whom a default route of the machine's own serves. */
enum config_own_default {
    CONFIG_OWN_LOCAL,
    CONFIG_OWN_ALL,
};

enum config_on_stop {
    CONFIG_STOP_AUTO,
    CONFIG_STOP_KEEP,
    CONFIG_STOP_REMOVE,
};

struct config_neighbours {
    struct ip_address addresses[MESH_MAX_STATIC_NEIGHBOURS];
    size_t count;
};

/* An [interface] section. */
struct config_rule {
    char pattern[CONFIG_WORD_SIZE];
    uint32_t cost, backup, kind; /* or CONFIG_UNSET */
    struct config_neighbours neighbours;
};

/* Numbers, switches and choices are all uint32_t, so that one table can describe them. */
struct config {
    char path[CONFIG_PATH_SIZE]; /* empty without a file */

    char name[MESH_NAME_SIZE];
    uint32_t router_id; /* 0: the saved one, or a new one */
    char key_file[CONFIG_PATH_SIZE], state_dir[CONFIG_PATH_SIZE];
    struct keys keys;
    struct prefix_set announce, announce_if_present, redistribute;
    struct route_protocols redistribute_protocols;
    uint32_t auth, port, control_kbit, late_ms, observe, multipath, ebpf, count_drops, symmetric;

    uint32_t table, metric, protocol, rp_filter, multipath_hash, own_default, on_stop;
    struct ip_address sources[IP_FAMILIES];

    struct prefix_set accept, reject;

    struct config_rule *rules;
    size_t rule_count;
    struct uplink_config uplink;

    char socket[CONFIG_PATH_SIZE], group[CONFIG_WORD_SIZE], hook[CONFIG_PATH_SIZE];
    struct sockaddr_storage metrics;

    struct plugin_settings plugin;
    char plugin_lines[2 * CONFIG_PATH_SIZE]; /* as they were given, for printing */
};

/* Reads the key file too. Call config_free() whatever the result. */
int config_load(struct config *config, const struct flags *flags, char why[WHY_SIZE]);
void config_free(struct config *config);

/* The steps of config_load(). `text` comes from text_decode() and is changed. */
void config_init(struct config *config);
int config_parse(struct config *config, char *text, char why[WHY_SIZE]);
int config_add_rule(struct config *config, const char *pattern, char why[WHY_SIZE]);
int config_finish(struct config *config, char why[WHY_SIZE]);

bool config_has_mesh(const struct config *config);
enum mesh_mode config_mode(const struct config *config);
bool config_accepts(const struct config *config, const struct ip_prefix *prefix);
/* Applies every section that matches the interface's name, in order. False if none does. */
bool config_apply_rules(const struct config *config, struct mesh_interface *interface);

#endif
