/* The system's side of a UDP socket: options, multicast and routes. See ip(7) and ipv6(7).
 * A function that can fail returns -1 or FALSE, and leaves the cause in errno. */
#ifndef FCODEC_SOCKETS_H
#define FCODEC_SOCKETS_H

#include "address.h"

/* A non-blocking socket, with the buffers and the traffic class that `address` asks for. */
int fcodec_socket_new(int family, const FcodecAddress *address);
int fcodec_socket_buffer_size(int fd);

/* `index` is that of an interface, or 0 to go by the routing table. */
gboolean fcodec_socket_listen(int fd, const FcodecAddress *address, const FcodecIp *local,
                              guint index);
/* Joins a group; for one source only, unless that is NULL. */
gboolean fcodec_socket_join(int fd, const FcodecIp *group, const FcodecIp *source, guint index);

gboolean fcodec_socket_prepare_to_send(int fd, const FcodecAddress *address, const FcodecIp *peer);
/* Makes what is sent to a group leave by an interface, which may have been named by `address`. */
gboolean fcodec_socket_aim(int fd, const FcodecIp *peer, guint index, const FcodecIp *address);

/* The address that a packet to `peer` would come from now, and the MTU of its path, or 0 if the
 * system does not tell. Nothing is sent. */
gboolean fcodec_route_find(const FcodecIp *peer, guint index, FcodecIp *source, guint *mtu);

/* The index of an interface, or 0 if there is none. */
guint fcodec_interface_named(const char *name);
guint fcodec_interface_with(const FcodecIp *address);

/* Who sent a request, and to which of this machine's addresses. The system might answer from
 * another, and the client would not hear it. */
typedef struct {
    FcodecIp ip;
    union {
        gint64 alignment;
        char bytes[64];
    } control;
    guint control_size;
} FcodecClient;

gboolean fcodec_socket_note_destinations(int fd, const FcodecIp *local);
gssize fcodec_socket_take_request(int fd, void *bytes, gsize room, FcodecClient *client);
gboolean fcodec_socket_reply(int fd, void *bytes, gsize size, FcodecClient *client);

#endif
