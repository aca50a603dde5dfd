/* The engine's callbacks for the MAC and the cipher, on OpenSSL. */
#ifndef FCODEC_CRYPTO_H
#define FCODEC_CRYPTO_H

#include "plugin.h"

/* The `key` of the three callbacks. Use it from one thread at a time. */
typedef struct FcodecKey FcodecKey;

/* The bytes are copied, and wiped when the key is freed. */
FcodecKey *fcodec_key_new(const guint8 *bytes, gsize size, GError **error);
void fcodec_key_free(FcodecKey *key);

fc_stream_mac_fn fcodec_mac;
fc_stream_cipher_fn fcodec_encrypt, fcodec_decrypt;

/* Up to 256 bytes. */
gboolean fcodec_draw_random(void *bytes, gsize size, GError **error);

#endif
