#include "linux/uplink/probes.h"

#include "linux/loop.h"

#include <errno.h>
#include <event2/event.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    DNS_PORT = 53,
    QUIC_FIRST_SIZE = 1200,
    LARGEST = 1500,
    IPV4_HEADER_SIZE = 20,
    IPV6_HEADER_SIZE = 40,
    ECHO_SIZE = 8,
    ECHO_NONCE_OFFSET = 4,
};

struct probe {
    struct probes *probes;
    struct event *event;
    struct destination to;
    uint32_t number;
    uint8_t nonce[4];
    int fd;
};

socklen_t socket_address_of(struct sockaddr_storage *storage, const struct ip_address *address,
                            uint16_t port)
{
    struct sockaddr_in v4 = {.sin_family = AF_INET, .sin_port = htons(port)};
    struct sockaddr_in6 v6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)};
    socklen_t size = address->family == IP_V4 ? sizeof(v4) : sizeof(v6);

    memcpy(&v4.sin_addr, address->bytes, sizeof(v4.sin_addr));
    memcpy(&v6.sin6_addr, address->bytes, sizeof(v6.sin6_addr));
    memcpy(storage, address->family == IP_V4 ? (void *)&v4 : (void *)&v6, size);
    return size;
}

uint16_t checksum_of(const uint8_t *bytes, size_t size)
{
    uint32_t sum = 0;

    for (size_t i = 0; i < size; i += 2)
        sum += (uint32_t)(bytes[i] << 8 | bytes[i + 1]);
    while (sum >> 16)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    return htons((uint16_t)~sum);
}

static size_t write_ping(const struct probe *probe, uint8_t packet[LARGEST])
{
    bool v4 = probe->to.address.family == IP_V4;
    size_t header = v4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE;

    packet[0] = v4 ? ICMP_ECHO : ICMP6_ECHO_REQUEST;
    memcpy(packet + ECHO_NONCE_OFFSET, probe->nonce, sizeof(probe->nonce));

    uint16_t checksum = v4 ? checksum_of(packet, ECHO_SIZE) : 0; /* the rest is zeros */
    memcpy(packet + 2, &checksum, sizeof(checksum));
    return probe->to.port > header + ECHO_SIZE ? probe->to.port - header : ECHO_SIZE;
}

static size_t write_datagram(const struct probe *probe, uint8_t packet[LARGEST])
{
    /* Recursion desired, one question: the root, NS, IN. */
    static const uint8_t dns[] = {0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0, 1};
    /* A long header, a version reserved for this, and a connection id of eight bytes. */
    static const uint8_t quic[] = {0xc0, 0x0a, 0x0a, 0x0a, 0x0a, 8};

    if (probe->to.port == DNS_PORT) {
        memcpy(packet, dns, sizeof(dns));
        memcpy(packet, probe->nonce, 2);
        return sizeof(dns);
    }
    memcpy(packet, quic, sizeof(quic));
    memcpy(packet + sizeof(quic), probe->nonce, sizeof(probe->nonce));
    return QUIC_FIRST_SIZE;
}

/* A raw socket gets every ICMP message from that address, and in IPv4 with its IP header. */
static bool is_echo(const struct probe *probe, const uint8_t *packet, size_t size)
{
    bool v4 = probe->to.address.family == IP_V4;
    size_t offset = v4 ? (packet[0] & 15U) * 4 : 0;

    return size >= offset + ECHO_SIZE &&
           packet[offset] == (v4 ? ICMP_ECHOREPLY : ICMP6_ECHO_REPLY) &&
           memcmp(packet + offset + ECHO_NONCE_OFFSET, probe->nonce, sizeof(probe->nonce)) == 0;
}

static void on_ready(evutil_socket_t fd, short what, void *context)
{
    struct probe *probe = context;
    struct probes *probes = probe->probes;
    uint32_t number = probe->number;
    uint8_t packet[128] = {0};
    int error = 0;

    (void)what;
    if (probe->to.ask == ASK_TCP) {
        getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof(error)});
    } else {
        ssize_t size = recv(fd, packet, sizeof(packet), 0);
        error = size < 0 ? errno : 0;
        if (error == EAGAIN ||
            (probe->to.ask == ASK_PING && (error || !is_echo(probe, packet, (size_t)size))))
            return;
    }
    probes_cancel(probes, number);
    probes->heard(probes->context, number, error != 0);
}

static int open_socket(const struct destination *to, uint32_t interface, uint32_t mark)
{
    static const int types[ASKS] = {SOCK_RAW, SOCK_DGRAM, SOCK_STREAM};
    static const struct linger reset = {.l_onoff = 1};
    bool v4 = to->address.family == IP_V4;
    int icmp = v4 ? IPPROTO_ICMP : IPPROTO_ICMPV6;
    int fd = socket(v4 ? AF_INET : AF_INET6, types[to->ask] | SOCK_NONBLOCK | SOCK_CLOEXEC,
                    to->ask == ASK_PING ? icmp : 0);

    if (fd < 0)
        return -errno;
    if (setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &interface, sizeof(interface)) ||
        setsockopt(fd, SOL_SOCKET, SO_MARK, &mark, sizeof(mark)) ||
        setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof(reset))) {
        int error = -errno;
        close(fd);
        return error;
    }
    return fd;
}

int probes_send(struct probes *probes, uint32_t number, uint32_t interface,
                const struct destination *to)
{
    struct sockaddr_storage address;
    socklen_t size = socket_address_of(&address, &to->address, to->ask == ASK_PING ? 0 : to->port);
    uint8_t packet[LARGEST] = {0};
    int fd = open_socket(to, interface, probes->mark);

    if (fd < 0)
        return fd;
    if (connect(fd, (struct sockaddr *)&address, size) < 0 && errno != EINPROGRESS) {
        close(fd);
        return 0;
    }

    struct probe *probe = probes->all[number] = malloc(sizeof(*probe));
    if (!probe) {
        close(fd);
        return -ENOMEM;
    }
    *probe = (struct probe){.probes = probes, .to = *to, .number = number, .fd = fd};
    randombytes_buf(probe->nonce, sizeof(probe->nonce));
    if (to->ask != ASK_TCP)
        send(fd, packet, (to->ask == ASK_PING ? write_ping : write_datagram)(probe, packet), 0);
    probe->event = event_new(
        probes->base, fd, EV_PERSIST | (to->ask == ASK_TCP ? EV_WRITE : EV_READ), on_ready, probe);
    if (probe->event && event_add(probe->event, NULL) == 0)
        return 0;
    probes_cancel(probes, number);
    return -ENOMEM;
}

void probes_cancel(struct probes *probes, uint32_t number)
{
    struct probe *probe = probes->all[number];

    if (!probe)
        return;
    loop_free_event(probe->event);
    close(probe->fd);
    free(probe);
    probes->all[number] = NULL;
}

void probes_cancel_all(struct probes *probes)
{
    for (uint32_t number = 0; number < UPLINK_MAX_CHECKS * UPLINK_MAX; number++)
        probes_cancel(probes, number);
}
