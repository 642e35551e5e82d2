#include "linux/wifi.h"

#include "linux/process.h"

#include <errno.h>
#include <linux/genetlink.h>
#include <linux/neighbour.h>
#include <linux/nl80211.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

enum {
    STACK_SIZE = 256 << 10, /* netlink_read() has its buffer there */
};

struct wifi {
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t wanted;
    struct wifi_survey *survey; /* the thread's until it is done */
    bool done, closing;

    /* The thread's own. After an error they are closed, so no old answer is taken for a new one. */
    struct nl_sock *generic, *route;
    uint16_t family;
};

/* A survey's work on one interface. */
struct visit {
    struct wifi_survey *survey;
    uint32_t interface;
    bool client;
};

static void close_sockets(struct wifi *wifi)
{
    nl_socket_free(wifi->generic);
    nl_socket_free(wifi->route);
    wifi->generic = wifi->route = NULL;
    wifi->family = 0;
}

static int open_socket(struct nl_sock **socket, int protocol)
{
    *socket = nl_socket_alloc();
    if (!*socket)
        return -ENOMEM;
    errno = EIO;
    return nl_connect(*socket, protocol) < 0 || nl_socket_set_nonblocking(*socket) < 0 ? -errno : 0;
}

/* Each of our requests has one attribute. Takes NULL, and returns that if memory is short. */
static struct nl_msg *with(struct nl_msg *request, int type, const void *value, size_t size)
{
    if (request && nla_put(request, type, (int)size, value) == 0)
        return request;
    nlmsg_free(request);
    return NULL;
}

static void on_family(void *context, struct nlmsghdr *message)
{
    ((struct wifi *)context)->family |= wifi_parse_family(message);
}

static int open_sockets(struct wifi *wifi)
{
    struct genlmsghdr header = {.cmd = CTRL_CMD_GETFAMILY, .version = 1};
    int result = open_socket(&wifi->generic, NETLINK_GENERIC);

    if (result == 0)
        result = open_socket(&wifi->route, NETLINK_ROUTE);
    if (result == 0)
        result =
            netlink_ask(wifi->generic,
                        with(netlink_begin(GENL_ID_CTRL, 0, &header, sizeof(header)),
                             CTRL_ATTR_FAMILY_NAME, NL80211_GENL_NAME, sizeof(NL80211_GENL_NAME)),
                        on_family, wifi);
    return result == 0 && !wifi->family ? -ENOENT : result;
}

static void on_interface(void *context, struct nlmsghdr *message)
{
    ((struct visit *)context)->client |= wifi_parse_is_client(message);
}

static void on_host(void *context, struct nlmsghdr *message)
{
    struct wifi_survey *survey = ((struct visit *)context)->survey;
    struct wifi_host host;

    if (!wifi_parse_host(message, &host))
        return;
    for (size_t i = 0; i < survey->count; i++) {
        struct wifi_host *each = &survey->neighbours[i].host;
        if (each->interface == host.interface && ip_address_equal(&each->address, &host.address))
            *each = host;
    }
}

static void on_station(void *context, struct nlmsghdr *message)
{
    const struct visit *visit = context;
    struct wifi_station station;

    if (!wifi_parse_station(message, &station))
        return;
    for (size_t i = 0; i < visit->survey->count; i++) {
        struct wifi_neighbour *each = &visit->survey->neighbours[i];
        /* A client's one station is its access point, whoever is behind that. */
        if (each->host.interface == visit->interface &&
            (visit->client || !memcmp(each->host.mac, station.mac, sizeof(station.mac))))
            each->sample = station.sample;
    }
}

static int ask_nl80211(struct wifi *wifi, uint8_t command, uint16_t flags, netlink_handler *handler,
                       struct visit *visit)
{
    struct genlmsghdr header = {.cmd = command};
    struct nl_msg *request = netlink_begin(wifi->family, flags, &header, sizeof(header));

    request = with(request, NL80211_ATTR_IFINDEX, &visit->interface, sizeof(visit->interface));
    return netlink_ask(wifi->generic, request, handler, visit);
}

static int ask_hosts(struct wifi *wifi, struct visit *visit)
{
    const struct ndmsg any_family = {0};
    struct nl_msg *request =
        netlink_begin(RTM_GETNEIGH, NLM_F_DUMP, &any_family, sizeof(any_family));

    request = with(request, NDA_IFINDEX, &visit->interface, sizeof(visit->interface));
    return netlink_ask(wifi->route, request, on_host, visit);
}

static int visit_interface(struct wifi *wifi, struct visit *visit)
{
    int result = wifi->family ? 0 : open_sockets(wifi);

    if (result == 0)
        result = ask_nl80211(wifi, NL80211_CMD_GET_INTERFACE, 0, on_interface, visit);
    if (result == 0)
        result = ask_hosts(wifi, visit);
    if (result == 0)
        result = ask_nl80211(wifi, NL80211_CMD_GET_STATION, NLM_F_DUMP, on_station, visit);
    if (result < 0)
        close_sockets(wifi);
    return result;
}

static void fill_in(struct wifi *wifi, struct wifi_survey *survey)
{
    for (size_t i = 0; i < survey->count; i++) {
        struct visit visit = {survey, survey->neighbours[i].host.interface, false};
        size_t first = 0;

        while (survey->neighbours[first].host.interface != visit.interface)
            first++;
        int result = first == i ? visit_interface(wifi, &visit) : 0;
        if (result < 0) {
            survey->error = result;
            survey->failed_interface = visit.interface;
        }
    }
    survey->time_us = process_now_us();
}

static void *work(void *context)
{
    struct wifi *wifi = context;

    pthread_mutex_lock(&wifi->lock);
    while (!wifi->closing) {
        struct wifi_survey *survey = wifi->done ? NULL : wifi->survey;
        if (!survey) {
            pthread_cond_wait(&wifi->wanted, &wifi->lock);
            continue;
        }
        pthread_mutex_unlock(&wifi->lock);
        fill_in(wifi, survey);
        pthread_mutex_lock(&wifi->lock);
        wifi->done = true;
    }
    pthread_mutex_unlock(&wifi->lock);
    return NULL;
}

int wifi_open(struct wifi **opened)
{
    struct wifi *wifi = malloc(sizeof(*wifi));
    pthread_attr_t attributes;
    sigset_t all, old;

    if (!wifi)
        return -ENOMEM;
    *wifi = (struct wifi){.lock = PTHREAD_MUTEX_INITIALIZER, .wanted = PTHREAD_COND_INITIALIZER};
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &old);
    int error = pthread_create(&wifi->thread, &attributes, work, wifi);
    pthread_sigmask(SIG_SETMASK, &old, NULL);
    pthread_attr_destroy(&attributes);
    if (error)
        free(wifi);
    else
        *opened = wifi;
    return -error;
}

void wifi_close(struct wifi *wifi)
{
    if (!wifi)
        return;
    pthread_mutex_lock(&wifi->lock);
    wifi->closing = true;
    pthread_cond_signal(&wifi->wanted);
    pthread_mutex_unlock(&wifi->lock);
    pthread_join(wifi->thread, NULL);
    close_sockets(wifi);
    free(wifi->survey);
    free(wifi);
}

bool wifi_is_busy(const struct wifi *wifi)
{
    return wifi->survey; /* which only the caller's thread writes */
}

void wifi_begin(struct wifi *wifi, struct wifi_survey *survey)
{
    pthread_mutex_lock(&wifi->lock);
    wifi->survey = survey;
    pthread_cond_signal(&wifi->wanted);
    pthread_mutex_unlock(&wifi->lock);
}

struct wifi_survey *wifi_collect(struct wifi *wifi)
{
    struct wifi_survey *survey = NULL;

    pthread_mutex_lock(&wifi->lock);
    if (wifi->done) {
        survey = wifi->survey;
        wifi->survey = NULL;
        wifi->done = false;
    }
    pthread_mutex_unlock(&wifi->lock);
    return survey;
}
