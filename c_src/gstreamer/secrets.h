/* Reads the shared key and the token, each from a property or a file. No message quotes either. */
#ifndef FCODEC_SECRETS_H
#define FCODEC_SECRETS_H

#include "crypto.h"
#include "notices.h"
#include "settings.h"

#define FCODEC_MOST_CLAIMS 41 /* bytes */

typedef struct {
    FcodecKey *secret; /* NULL if there is no token */
    guint8 claims[FCODEC_MOST_CLAIMS];
    gsize claims_size;
} FcodecToken;

/* *key is left alone if none is given. */
gboolean fcodec_read_key(const FcodecSettings *settings, FcodecNotices *notices, FcodecKey **key,
                         GError **error);
gboolean fcodec_read_token(const FcodecSettings *settings, FcodecToken *token, GError **error);

#endif
