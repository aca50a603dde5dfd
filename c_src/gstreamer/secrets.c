#include "secrets.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/crypto.h>
#include <unistd.h>

#define LEAST_KEY 16
#define MOST_KEY 4096
#define UTF8_MARK "\xef\xbb\xbf"
#define TOKEN_PREFIX "fct1."
#define NAME_OFFSET 9 /* in a token's claims, after the expiry and the name's size */

typedef struct {
    char bytes[MOST_KEY + 8]; /* room for a line end, and enough more to tell that it is too long */
    gsize size;
} Secret;

static void wipe(Secret *secret) { OPENSSL_cleanse(secret, sizeof *secret); }
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Secret, wipe)

/* The path is not quoted either, since the secret itself may have been given in its place. */
static gboolean read_secret(Secret *secret, const char *name, const char *text, const char *path,
                            GError **error)
{
    const gsize room = sizeof secret->bytes - 1;
    gssize size = -1;
    int fd, cause;
    if (text && path)
        return FAIL(error, SETTINGS, "give %s or %s-file, not both", name, name);
    if (text) {
        memcpy(secret->bytes, text, secret->size = MIN(strlen(text), room));
        return TRUE;
    }
    fd = open(path, O_RDONLY | O_CLOEXEC);
    while (fd >= 0 && (size = read(fd, secret->bytes + secret->size, room - secret->size)) > 0)
        secret->size += (gsize)size;
    cause = errno;
    if (fd >= 0)
        close(fd);
    return !size || FAIL(error, OPEN_READ, "cannot read %s-file: %s", name, g_strerror(cause));
}

/* What an editor may have added unseen. It is part of the key all the same. */
static const char *oddity(const Secret *key)
{
    if (g_str_has_prefix(key->bytes, UTF8_MARK))
        return "starts with a byte order mark";
    if (g_str_has_prefix(key->bytes, "\xff\xfe") || g_str_has_prefix(key->bytes, "\xfe\xff"))
        return "is in UTF-16";
    if (g_utf8_validate_len(key->bytes, key->size, NULL) &&
        (g_ascii_isspace(key->bytes[0]) || g_ascii_isspace(key->bytes[key->size - 1])))
        return "starts or ends with a blank or an empty line";
    return NULL;
}

gboolean fcodec_read_key(const FcodecSettings *settings, FcodecNotices *notices, FcodecKey **key,
                         GError **error)
{
    const char *text = SETTING(settings, string, KEY), *path = SETTING(settings, string, KEY_FILE);
    g_auto(Secret) secret = {{0}, 0};
    if (!text && !path)
        return TRUE;
    if (!read_secret(&secret, "key", text, path, error))
        return FALSE;
    secret.size -= secret.size && secret.bytes[secret.size - 1] == '\n';
    secret.size -= secret.size && secret.bytes[secret.size - 1] == '\r';
    if (secret.size < LEAST_KEY || secret.size > MOST_KEY)
        return FAIL(error, SETTINGS, "the key must have %d to %d bytes; `fcodec key` makes one",
                    LEAST_KEY, MOST_KEY);
    if (oddity(&secret))
        WARN(notices, "odd-key", "the key %s, which counts: the other end needs the same bytes",
             oddity(&secret));
    return (*key = fcodec_key_new((guint8 *)secret.bytes, secret.size, error)) != NULL;
}

/* Decodes in place. Returns NULL unless it is the claims and then the secret. */
static guint8 *decode_token(char *text, gsize *claims_size)
{
    guint8 *bytes;
    gsize size;
    text = g_strstrip(text + (g_str_has_prefix(text, UTF8_MARK) ? strlen(UTF8_MARK) : 0));
    if (!g_str_has_prefix(text, TOKEN_PREFIX))
        return NULL;
    text += strlen(TOKEN_PREFIX);
    size = strlen(text);
    if (!size || size > MOST_KEY / 2 ||
        strspn(text, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-_") != size)
        return NULL;
    g_strdelimit(g_strdelimit(text, "-", '+'), "_", '/');
    while (size % 4)
        text[size++] = '=';
    text[size] = '\0';
    bytes = g_base64_decode_inplace(text, &size);
    *claims_size = size - FC_STREAM_MAC_SIZE;
    return size > NAME_OFFSET + FC_STREAM_MAC_SIZE && *claims_size <= FCODEC_MOST_CLAIMS &&
                   bytes[NAME_OFFSET - 1] == *claims_size - NAME_OFFSET
               ? bytes
               : NULL;
}

gboolean fcodec_read_token(const FcodecSettings *settings, FcodecToken *token, GError **error)
{
    const char *text = SETTING(settings, string, TOKEN);
    const char *path = SETTING(settings, string, TOKEN_FILE);
    g_auto(Secret) secret = {{0}, 0};
    const guint8 *bytes;
    *token = (FcodecToken){.secret = NULL};
    if (!text && !path)
        return TRUE;
    if (!SETTING(settings, string, REPAIR))
        return FAIL(error, SETTINGS, "a token needs the property repair");
    if (!read_secret(&secret, "token", text, path, error))
        return FALSE;
    if (secret.size > MOST_KEY || !(bytes = decode_token(secret.bytes, &token->claims_size)))
        return FAIL(
            error, SETTINGS,
            "the token must be the whole text that was issued, starting with " TOKEN_PREFIX);
    memcpy(token->claims, bytes, token->claims_size);
    token->secret = fcodec_key_new(bytes + token->claims_size, FC_STREAM_MAC_SIZE, error);
    return token->secret != NULL;
}
