/* Applies the shared key at the sockets. With no key, datagrams pass unchanged. */
#ifndef FCODEC_GATE_H
#define FCODEC_GATE_H

#include "secrets.h"

#define FCODEC_PATHS 3
#define FCODEC_UNKNOWN_FORMAT                                                                      \
    "packets arrive in an unknown format: they are not from fcodec, or may need a newer release"

typedef struct {
    FcodecNotices *notices;
    FcodecKey *key;
    guint64 fingerprint; /* as `fcodec key --show` prints it */
    gboolean encrypts;
    gsize growth; /* of a datagram that is sealed */
    fc_stream_seal *seals[FCODEC_PATHS];
    guint8 *memory;
    guint64 rejected;
    guint replays[FCODEC_PATHS]; /* since a packet was last accepted */
} FcodecGate;

gboolean fcodec_gate_init(FcodecGate *gate, const FcodecSettings *settings, FcodecNotices *notices,
                          GError **error);
void fcodec_gate_clear(FcodecGate *gate);

/* In place: `bytes` has room for `growth` more. Returns the new size, or 0 if it must not be sent.
 */
gsize fcodec_gate_seal(FcodecGate *gate, guint path, guint8 *bytes, gsize size);

/* The content, or NULL. What is dropped is counted, and each cause is explained once. */
const guint8 *fcodec_gate_open(FcodecGate *gate, guint path, guint8 *bytes, gsize *size);

#endif
