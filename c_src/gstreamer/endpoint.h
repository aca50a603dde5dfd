/* A socket that waits for the network, and keeps its place when addresses and routes change. */
#ifndef FCODEC_ENDPOINT_H
#define FCODEC_ENDPOINT_H

#include "sockets.h"

#include <gio/gio.h>

typedef enum {
    FCODEC_UNUSED,
    FCODEC_SENDS,   /* the broadcast */
    FCODEC_LISTENS, /* to the broadcast */
    FCODEC_SERVES,  /* repairs */
    FCODEC_ASKS     /* for repairs, and hears nobody else */
} FcodecRole;

typedef struct {
    FcodecRole role;
    FcodecAddress address;
    char interface[64]; /* for a group */
    FcodecIp ip;        /* what the address resolved to */
    int fd;             /* -1 while there is no socket */
    guint index;        /* of the interface */
    guint routed_index; /* for an IPv6 group that is joined with no interface */
    FcodecIp source;    /* from which it asks */
    guint path_mtu;     /* 0 if it is unknown */
} FcodecEndpoint;

/* Whether an error of the calls below says that the network is down, so that trying again helps. */
gboolean fcodec_network_is_down(const GError *error);

gboolean fcodec_endpoint_init(FcodecEndpoint *endpoint, FcodecRole role, const char *property,
                              const char *address, const char *interface, GError **error);

/* Finds the value for `ip`. It may block, so it changes nothing, and needs no lock. */
gboolean fcodec_endpoint_resolve(const FcodecEndpoint *endpoint, FcodecIp *ip,
                                 GCancellable *cancellable, GError **error);

/* Opens the socket, or replaces it if the network has changed. Call it again and again. */
gboolean fcodec_endpoint_follow(FcodecEndpoint *endpoint, GError **error);

void fcodec_endpoint_close(FcodecEndpoint *endpoint);

#endif
