#include "linux/uplink/nftables.h"

#include "linux/loop.h"
#include "linux/rtnl.h"

#include <dlfcn.h>
#include <errno.h>
#include <event2/event.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <nftables/libnftables.h>
#include <stdlib.h>
#include <string.h>

#define LIBRARY "libnftables.so.1"
#define REMOVE "add table inet " RULESET_TABLE "\ndelete table inet " RULESET_TABLE "\n"
#define CALL(nftables, name) ((typeof(name) *)(nftables)->functions[name##_index])

enum {
    nft_ctx_new_index,
    nft_ctx_free_index,
    nft_ctx_buffer_error_index,
    nft_ctx_get_error_buffer_index,
    nft_run_cmd_from_buffer_index,
    FUNCTIONS,
};

static const char *const NAMES[FUNCTIONS] = {"nft_ctx_new", "nft_ctx_free", "nft_ctx_buffer_error",
                                             "nft_ctx_get_error_buffer", "nft_run_cmd_from_buffer"};

struct nftables {
    void *functions[FUNCTIONS];
    struct nft_ctx *context;
    struct nl_sock *news;
    struct event *event;
    char *written;
    bool touched;     /* by the transaction whose news is being read */
    unsigned changes; /* transactions that touched the table, less our own */
};

/* The first attribute of a table, a chain, a rule or a set is the table's name. */
static void on_message(void *context, struct nlmsghdr *message)
{
    struct nftables *nftables = context;
    struct nlattr *table = nlmsg_find_attr(message, sizeof(struct nfgenmsg), NFTA_TABLE_NAME);

    if (NFNL_MSG_TYPE(message->nlmsg_type) == NFT_MSG_NEWGEN) {
        nftables->changes += nftables->touched;
        nftables->touched = false;
    } else if (table && nla_strcmp(table, RULESET_TABLE) == 0) {
        nftables->touched = true;
    }
}

/* Whether any was lost. */
static bool read_news(struct nftables *nftables)
{
    bool lost = false;

    for (int result = 0; result == 0 || result == -ENOBUFS;) {
        result = netlink_read(nftables->news, on_message, nftables);
        lost |= result == -ENOBUFS;
    }
    return lost;
}

static void on_news(evutil_socket_t fd, short what, void *context)
{
    struct nftables *nftables = context;

    (void)fd, (void)what;
    if (read_news(nftables))
        nftables->changes++;
}

int nftables_open(struct nftables **opened, struct event_base *base, char why[WHY_SIZE])
{
    static const int groups[] = {NFNLGRP_NFTABLES, 0};
    struct nftables *nftables = *opened = calloc(1, sizeof(*nftables));
    int result = nftables ? netlink_open_as(&nftables->news, NETLINK_NETFILTER, groups) : -ENOMEM;

    /* libnftables would exit if it could not open such a socket. */
    if (result < 0)
        return EXPLAIN(why, result,
                       "cannot reach nftables (%s); uplinks need CAP_NET_ADMIN and nf_tables",
                       strerror(-result));

    void *library = dlopen(LIBRARY, RTLD_NOW);
    for (size_t i = 0; i < FUNCTIONS; i++)
        if (!library || !(nftables->functions[i] = dlsym(library, NAMES[i])))
            return EXPLAIN(why, -ENOENT, "uplinks need " LIBRARY "; install nftables");
    nftables->context = CALL(nftables, nft_ctx_new)(NFT_CTX_DEFAULT);
    nftables->event = loop_watch(base, nl_socket_get_fd(nftables->news), on_news, nftables);
    if (!nftables->context || !nftables->event ||
        CALL(nftables, nft_ctx_buffer_error)(nftables->context) < 0)
        return EXPLAIN(why, -ENOMEM, "out of memory");
    return 0;
}

void nftables_close(struct nftables *nftables)
{
    if (!nftables)
        return;
    if (nftables->context)
        CALL(nftables, nft_ctx_free)(nftables->context);
    loop_free_event(nftables->event);
    nl_socket_free(nftables->news);
    free(nftables->written);
    free(nftables);
}

static int run(struct nftables *nftables, const char *text, char why[WHY_SIZE])
{
    int result = CALL(nftables, nft_run_cmd_from_buffer)(nftables->context, text);
    const char *error = CALL(nftables, nft_ctx_get_error_buffer)(nftables->context);

    if (result == 0)
        return 0;

    /* Its first line is the error, and the second the rule. */
    int length = (int)strcspn(error, "\n");
    const char *rule = error + length + (error[length] != '\0');
    return EXPLAIN(why, -EINVAL,
                   "nftables refused our table (%.*s, at \"%.*s\"); the kernel needs nft_ct, "
                   "nft_numgen, nft_masq and nft_reject_inet",
                   length, error, (int)strcspn(rule, "\n"), rule);
}

int nftables_write(struct nftables *nftables, const struct ruleset *ruleset, char why[WHY_SIZE])
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    int result = 0;

    if (out)
        fputs(REMOVE, out);
    if (out && ruleset)
        ruleset_write(ruleset, out);
    if (!out || fclose(out) != 0) {
        free(text);
        return EXPLAIN(why, -ENOMEM, "out of memory");
    }
    on_news(-1, 0, nftables);
    if (nftables->changes || !nftables->written || strcmp(text, nftables->written) != 0) {
        /* What someone else left under our names may not fit, so the second try starts afresh. */
        if (!ruleset || run(nftables, text + strlen(REMOVE), why) < 0)
            result = run(nftables, text, why);
        nftables->changes = 0;
        read_news(nftables);
        nftables->changes = result < 0 || nftables->changes > 1;
    }
    free(nftables->written);
    nftables->written = text;
    return result;
}

bool nftables_is_disturbed(const struct nftables *nftables)
{
    return nftables->changes > 0;
}
