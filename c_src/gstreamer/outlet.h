/* Where the broadcast leaves: seals each packet, and keeps those that the socket has no room for.
 * Every function needs the link's lock. */
#ifndef FCODEC_OUTLET_H
#define FCODEC_OUTLET_H

#include "link.h"

typedef struct {
    FcodecLink *link;
    guint64 packets, bytes, unsent;
    GQueue backlog;
    int error; /* the latest since the last check, or 0 */
    guint64 checked_packets;
    gsize largest;
    GBytes *first_packet;
} FcodecOutlet;

/* `packet` has room for the seal. One that the system refuses is one more loss on a lossy link. */
void fcodec_outlet_send(FcodecOutlet *outlet, guint8 *packet, gsize size);

/* Sends what it can of the backlog. Returns whether that is empty. */
gboolean fcodec_outlet_drain(FcodecOutlet *outlet);

/* Says what has changed since the last check. */
void fcodec_outlet_check(FcodecOutlet *outlet);

/* Whether this is the first packet that was sent, come back as input. */
gboolean fcodec_outlet_is_echo(const FcodecOutlet *outlet, const guint8 *bytes, gsize size);

/* Counts the backlog as unsent. The counts stay. */
void fcodec_outlet_close(FcodecOutlet *outlet);

/* The bytes of IP and UDP before a packet. */
guint fcodec_headers_size(const FcodecEndpoint *endpoint);

#endif
