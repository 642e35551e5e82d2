/* The protocol's sockets: one for each interface and family. So a stuck or flooded interface
 * fills only its own buffers, and no socket meets the kernel's limit on group memberships.
 * An epoll set gathers them, which lets the owner ask at any time for all that waits. */
#ifndef CLOGB_LINUX_UDP_SOCKETS_H
#define CLOGB_LINUX_UDP_SOCKETS_H

#include "mesh/mesh.h"

struct udp;
struct udp_socket;

typedef void udp_handler(void *context, const struct mesh_datagram *datagram);

/* Fails with -EADDRINUSE or -EACCES if the port is not to be had. */
int udp_open(struct udp **udp, uint16_t port);
/* Close its sockets first. */
void udp_close(struct udp *udp);
/* Readable while a packet waits. */
int udp_fd(const struct udp *udp);
/* Passes on the waiting packets, up to a bound. True if a socket has had to drop some. */
bool udp_receive(struct udp *udp, udp_handler *handler, void *context);

/* Also joins the discovery group. */
int udp_socket_open(struct udp_socket **socket, struct udp *udp, uint32_t interface,
                    uint8_t family);
void udp_socket_close(struct udp_socket *socket);
int udp_send(const struct udp_socket *socket, const struct mesh_datagram *datagram);

#endif
