/* Cuts and gathers MPEG-TS into datagrams of whole packets, so that a gap takes out whole packets
 * and a player reads on. Bytes that are not MPEG-TS pass too. */
#ifndef FCODEC_CHUNKER_H
#define FCODEC_CHUNKER_H

#include "plugin.h"

typedef struct {
    GByteArray *held;
    guint start;       /* of what has not left */
    guint packet_size; /* 0 while the packets have not been found */
    gint64 due;        /* when what is held stops waiting for more */
} FcodecChunker;

void fcodec_chunker_init(FcodecChunker *chunker);
void fcodec_chunker_clear(FcodecChunker *chunker);
void fcodec_chunker_reset(FcodecChunker *chunker);

void fcodec_chunker_push(FcodecChunker *chunker, const guint8 *bytes, gsize size, gint64 now);

/* The next datagram of up to `room` bytes, valid until the next push; or NULL. With NEVER for `now`
 * nothing is kept. */
const guint8 *fcodec_chunker_pop(FcodecChunker *chunker, gsize room, gint64 now, gsize *size);

#endif
