/* libevent 2.1 neither limits its server's connections nor says when one without a request ends.
 * So we make each connection's bufferevent and keep a reference to it. A sweep releases those that
 * the server has let go, and ends those that are too old or in the way. The listener is off while
 * every place is taken, which also bounds the connections accepted from one sweep to the next. */
#include "control/exporter.h"

#include "control/metrics.h"
#include "linux/loop.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    BACKLOG = 16,
    MAX_HEADERS_SIZE = 8192,
    SWEEP_US = 100000,
    MAX_AGE_SWEEPS = 300, /* 30 s: three times Prometheus's usual time limit */
};

struct visit {
    struct bufferevent *stream; /* NULL: the place is free */
    unsigned age_sweeps;
};

struct exporter {
    struct answer_sources *sources;
    struct evhttp *http;
    struct evconnlistener *listener;
    struct event *sweeping;
    struct visit visits[EXPORTER_MAX_CONNECTIONS];
};

struct scrape {
    struct evhttp_request *request;
    struct metrics *metrics;
    struct evbuffer *slice;
};

static void free_scrape(struct scrape *scrape)
{
    if (scrape->slice)
        evbuffer_free(scrape->slice);
    free(scrape->metrics);
    free(scrape);
}

/* A request that has lost its connection is ours to end, and any other is the server's. */
static void on_abandoned(struct evhttp_connection *connection, void *context)
{
    struct scrape *scrape = context;

    (void)connection;
    if (!evhttp_request_get_connection(scrape->request))
        evhttp_send_reply_end(scrape->request);
    free_scrape(scrape);
}

static void send_slice(struct evhttp_connection *connection, void *context)
{
    struct scrape *scrape = context;

    if (!metrics_continue(scrape->metrics, scrape->slice)) {
        evhttp_send_reply_chunk_with_cb(scrape->request, scrape->slice, send_slice, scrape);
        return;
    }
    evhttp_connection_set_closecb(connection, NULL, NULL);
    evhttp_send_reply_chunk(scrape->request, scrape->slice);
    evhttp_send_reply_end(scrape->request);
    free_scrape(scrape);
}

static void on_scrape(struct evhttp_request *request, void *context)
{
    struct evhttp_connection *connection = evhttp_request_get_connection(request);
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    struct exporter *exporter = context;
    struct scrape *scrape = malloc(sizeof(*scrape));

    if (scrape)
        *scrape = (struct scrape){request, metrics_collect(exporter->sources), evbuffer_new()};
    if (!scrape || !scrape->metrics || !scrape->slice) {
        if (scrape)
            free_scrape(scrape);
        evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
        return;
    }
    /* One request a connection. To HTTP/1.0 with keep-alive, libevent would promise 0 bytes. */
    evhttp_remove_header(evhttp_request_get_input_headers(request), "Connection");
    evhttp_add_header(headers, "Connection", "close");
    evhttp_add_header(headers, "Content-Type", "text/plain; version=0.0.4; charset=utf-8");
    evhttp_connection_set_closecb(connection, on_abandoned, scrape);
    evhttp_send_reply_start(request, HTTP_OK, "OK");
    send_slice(connection, scrape);
}

static struct visit *free_place(struct exporter *exporter)
{
    for (size_t i = 0; i < EXPORTER_MAX_CONNECTIONS; i++) {
        if (!exporter->visits[i].stream)
            return &exporter->visits[i];
    }
    return NULL;
}

static void sweep_soon(struct exporter *exporter)
{
    static const struct timeval interval = {.tv_usec = SWEEP_US};

    if (!evtimer_pending(exporter->sweeping, NULL))
        evtimer_add(exporter->sweeping, &interval);
}

static struct bufferevent *on_connection(struct event_base *base, void *context)
{
    struct exporter *exporter = context;
    struct visit *visit = free_place(exporter);
    struct bufferevent *stream = bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);

    if (!stream)
        return NULL;
    /* The server goes on reading while it replies. */
    bufferevent_setwatermark(stream, EV_READ, 0, 2 * (size_t)MAX_HEADERS_SIZE);
    if (visit) {
        bufferevent_incref(stream);
        *visit = (struct visit){.stream = stream};
    }
    if (!free_place(exporter))
        evconnlistener_disable(exporter->listener);
    sweep_soon(exporter);
    return stream;
}

static bool is_served(const struct visit *visit)
{
    bufferevent_event_cb on_event;

    bufferevent_getcb(visit->stream, NULL, NULL, &on_event, NULL);
    return on_event != NULL;
}

static void end_visit(struct visit *visit)
{
    if (is_served(visit))
        bufferevent_trigger_event(visit->stream, BEV_EVENT_READING | BEV_EVENT_ERROR, 0);
    bufferevent_decref(visit->stream);
    visit->stream = NULL;
}

static void on_sweep(int fd, short what, void *context)
{
    struct exporter *exporter = context;
    struct visit *oldest = NULL;

    (void)fd, (void)what;
    for (size_t i = 0; i < EXPORTER_MAX_CONNECTIONS; i++) {
        struct visit *visit = &exporter->visits[i];

        if (!visit->stream)
            continue;
        if (!is_served(visit) || ++visit->age_sweeps > MAX_AGE_SWEEPS)
            end_visit(visit);
        else if (!oldest || visit->age_sweeps > oldest->age_sweeps)
            oldest = visit;
    }
    /* Idle connections must not keep Prometheus out. */
    if (oldest && !free_place(exporter))
        end_visit(oldest);
    if (oldest)
        sweep_soon(exporter);
    evconnlistener_enable(exporter->listener);
}

static int listen_on(const struct sockaddr_storage *address)
{
    const int on = 1;
    int fd = socket(address->ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return -errno;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
    /* At boot the address may come later than we do. */
    setsockopt(fd, IPPROTO_IP, IP_FREEBIND, &on, sizeof(on));
    if (bind(fd, (const struct sockaddr *)address, sizeof(*address)) == 0 &&
        listen(fd, BACKLOG) == 0)
        return fd;

    int err = -errno;

    close(fd);
    return err;
}

static int start_serving(struct exporter *exporter, struct event_base *base,
                         const struct sockaddr_storage *address)
{
    exporter->http = evhttp_new(base);
    exporter->sweeping = evtimer_new(base, on_sweep, exporter);
    if (!exporter->http || !exporter->sweeping ||
        evhttp_set_cb(exporter->http, "/metrics", on_scrape, exporter) < 0)
        return -ENOMEM;
    evhttp_set_allowed_methods(exporter->http, EVHTTP_REQ_GET);
    evhttp_set_max_headers_size(exporter->http, MAX_HEADERS_SIZE);
    evhttp_set_max_body_size(exporter->http, 0);
    evhttp_set_bevcb(exporter->http, on_connection, exporter);

    int fd = listen_on(address);

    if (fd < 0)
        return fd;
    exporter->listener =
        evconnlistener_new(base, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    if (!exporter->listener) {
        close(fd);
        return -ENOMEM;
    }
    if (!evhttp_bind_listener(exporter->http, exporter->listener)) {
        evconnlistener_free(exporter->listener);
        return -ENOMEM;
    }
    return 0;
}

int exporter_open(struct exporter **exporter, struct event_base *base,
                  const struct sockaddr_storage *address, struct answer_sources *sources,
                  char why[WHY_SIZE])
{
    char host[IP_TEXT_SIZE] = "", port[sizeof("65535")] = "";
    int err = -ENOMEM;

    *exporter = calloc(1, sizeof(**exporter));
    if (*exporter) {
        (*exporter)->sources = sources;
        err = start_serving(*exporter, base, address);
    }
    if (!err)
        return 0;
    getnameinfo((const struct sockaddr *)address, sizeof(*address), host, sizeof(host), port,
                sizeof(port), NI_NUMERICHOST | NI_NUMERICSERV);
    why_format(why, "cannot serve metrics on %s port %s: %s; change `metrics` in [control]", host,
               port, strerror(-err));
    exporter_close(*exporter);
    *exporter = NULL;
    return err;
}

void exporter_close(struct exporter *exporter)
{
    if (!exporter)
        return;
    if (exporter->http)
        evhttp_free(exporter->http);
    for (size_t i = 0; i < EXPORTER_MAX_CONNECTIONS; i++) {
        if (exporter->visits[i].stream)
            end_visit(&exporter->visits[i]);
    }
    loop_free_event(exporter->sweeping);
    free(exporter);
}
