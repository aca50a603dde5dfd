#include "crypto.h"

#include <errno.h>
#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>
#include <sys/random.h>
#include <unistd.h>

#define LABEL "fountain_codec encrypted"
#define AES_KEY_SIZE 32
#define NONCE_SIZE (FC_STREAM_TEXT_OFFSET - FC_STREAM_NONCE_OFFSET)
#define TAG_SIZE (FC_STREAM_ENCRYPTED_OVERHEAD - FC_STREAM_TEXT_OFFSET)
/* Before 3.0.3, EVP_MAC_init with no key succeeds but resets nothing, so the tags are wrong. */
#define OPENSSL_THAT_KEEPS_KEYS 0x30000030

typedef struct {
    EVP_CIPHER_CTX *context; /* NULL until a key has been derived */
    guint64 period;
} Cipher;

struct FcodecKey {
    EVP_MAC_CTX *mac;
    Cipher ciphers[2]; /* for even and odd periods */
    gsize size;
    guint8 bytes[];
};

/* An error left in the thread's queue would be blamed on the application's next TLS call. */
static int failed(void)
{
    ERR_clear_error();
    return 0;
}

static OSSL_PARAM sha256(void)
{
    static char name[] = "SHA256";
    return OSSL_PARAM_construct_utf8_string(OSSL_ALG_PARAM_DIGEST, name, 0);
}

FcodecKey *fcodec_key_new(const guint8 *bytes, gsize size, GError **error)
{
    const OSSL_PARAM digest[] = {sha256(), OSSL_PARAM_construct_end()};
    EVP_MAC *hmac = EVP_MAC_fetch(NULL, "HMAC", NULL);
    FcodecKey *key = g_malloc0(sizeof *key + size);
    memcpy(key->bytes, bytes, key->size = size);
    key->mac = hmac ? EVP_MAC_CTX_new(hmac) : NULL;
    EVP_MAC_free(hmac);
    if (key->mac && EVP_MAC_init(key->mac, bytes, size, digest))
        return key;
    failed();
    fcodec_key_free(key);
    g_set_error(error, GST_LIBRARY_ERROR, GST_LIBRARY_ERROR_INIT, "OpenSSL has no HMAC-SHA-256");
    return NULL;
}

void fcodec_key_free(FcodecKey *key)
{
    EVP_MAC_CTX_free(key->mac);
    EVP_CIPHER_CTX_free(key->ciphers[0].context);
    EVP_CIPHER_CTX_free(key->ciphers[1].context);
    OPENSSL_cleanse(key->bytes, key->size);
    g_free(key);
}

static int restart_mac(FcodecKey *key)
{
    return OpenSSL_version_num() >= OPENSSL_THAT_KEEPS_KEYS
               ? EVP_MAC_init(key->mac, NULL, 0, NULL)
               : EVP_MAC_init(key->mac, key->bytes, key->size, NULL);
}

int fcodec_mac(void *key, const uint8_t *text, size_t size, uint8_t *tag)
{
    EVP_MAC_CTX *mac = ((FcodecKey *)key)->mac;
    guint8 digest[EVP_MAX_MD_SIZE];
    if (!restart_mac(key) || !EVP_MAC_update(mac, text, size) ||
        !EVP_MAC_final(mac, digest, &size, sizeof digest))
        return failed();
    memcpy(tag, digest, FC_STREAM_MAC_SIZE);
    return 1;
}

static gboolean derive(FcodecKey *key, guint64 period, guint8 *aes_key)
{
    guint8 info[sizeof LABEL - 1 + sizeof period] = LABEL;
    const OSSL_PARAM inputs[] = {
        sha256(), OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_KEY, key->bytes, key->size),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_INFO, info, sizeof info),
        OSSL_PARAM_construct_end()};
    EVP_KDF *hkdf = EVP_KDF_fetch(NULL, "HKDF", NULL);
    EVP_KDF_CTX *context = hkdf ? EVP_KDF_CTX_new(hkdf) : NULL;
    gboolean is_derived;
    GST_WRITE_UINT64_BE(info + sizeof LABEL - 1, period);
    is_derived = context && EVP_KDF_derive(context, aes_key, AES_KEY_SIZE, inputs) > 0;
    EVP_KDF_CTX_free(context);
    EVP_KDF_free(hkdf);
    return is_derived;
}

static EVP_CIPHER_CTX *context_for(FcodecKey *key, guint64 period)
{
    Cipher *cipher = &key->ciphers[period % 2];
    guint8 aes_key[AES_KEY_SIZE];
    if (cipher->context && cipher->period == period)
        return cipher->context;
    EVP_CIPHER_CTX_free(cipher->context);
    *cipher = (Cipher){EVP_CIPHER_CTX_new(), period};
    if (cipher->context &&
        !(derive(key, period, aes_key) &&
          EVP_EncryptInit_ex(cipher->context, EVP_aes_256_gcm(), NULL, aes_key, NULL)))
        g_clear_pointer(&cipher->context, EVP_CIPHER_CTX_free);
    OPENSSL_cleanse(aes_key, sizeof aes_key);
    return cipher->context;
}

/* All but the tag. GCM runs AES forwards either way, so one context serves for both. */
static gboolean apply(EVP_CIPHER_CTX *context, guint8 *packet, size_t size, int encrypts)
{
    guint8 *text = packet + FC_STREAM_TEXT_OFFSET;
    int written;
    return context &&
           EVP_CipherInit_ex(context, NULL, NULL, NULL, packet + FC_STREAM_NONCE_OFFSET,
                             encrypts) &&
           EVP_CipherUpdate(context, NULL, &written, packet, FC_STREAM_NONCE_OFFSET) &&
           EVP_CipherUpdate(context, text, &written, text, (int)size);
}

int fcodec_encrypt(void *key, uint64_t period, uint8_t *packet, size_t size)
{
    EVP_CIPHER_CTX *context = context_for(key, period);
    guint8 *tag = packet + FC_STREAM_TEXT_OFFSET + size;
    int written;
    return (fcodec_draw_random(packet + FC_STREAM_NONCE_OFFSET, NONCE_SIZE, NULL) &&
            apply(context, packet, size, 1) && EVP_CipherFinal_ex(context, tag, &written) &&
            EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, TAG_SIZE, tag) > 0) ||
           failed();
}

int fcodec_decrypt(void *key, uint64_t period, uint8_t *packet, size_t size)
{
    EVP_CIPHER_CTX *context = context_for(key, period);
    guint8 *tag = packet + FC_STREAM_TEXT_OFFSET + size;
    int written;
    if (!apply(context, packet, size, 0) ||
        EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, TAG_SIZE, tag) <= 0)
        return failed();
    if (EVP_CipherFinal_ex(context, tag, &written))
        return 1;
    failed();
    return -1;
}

/* The kernel's generator is quicker than OpenSSL's for a nonce, and a copy of this process does not
 * copy its state. */
gboolean fcodec_draw_random(void *bytes, gsize size, GError **error)
{
    return !getentropy(bytes, size) ||
           FAIL(error, READ, "the system gives no random bytes: %s", g_strerror(errno));
}
