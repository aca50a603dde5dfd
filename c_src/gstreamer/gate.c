#include "gate.h"

/* 16 bytes for each datagram that may overtake another. Requests come from many clocks. */
#define SEAL_SIZE (FC_STREAM_SEAL_SIZE + 16 * 65536)
#define FINGERPRINTED "fountain_codec fingerprint"
#define MOST_DUPLICATES 32 /* in a row. A network makes a few by itself. */

enum { VERSION = 0xF1, SEALED = 128, ENCRYPTED = 129 }; /* how such packets start */
enum { NO_KIND = -1 };                                  /* of what starts otherwise */

gboolean fcodec_gate_init(FcodecGate *gate, const FcodecSettings *settings, FcodecNotices *notices,
                          GError **error)
{
    const gint64 skew = TIME_SETTING(settings, MAX_SKEW);
    guint8 tag[FC_STREAM_MAC_SIZE];
    *gate = (FcodecGate){.notices = notices, .encrypts = SETTING(settings, boolean, ENCRYPT)};
    if (!fcodec_read_key(settings, notices, &gate->key, error))
        return FALSE;
    if (!gate->key)
        return !gate->encrypts || FAIL(error, SETTINGS, "encrypt needs key or key-file");
    if (fcodec_mac(gate->key, (const guint8 *)FINGERPRINTED, strlen(FINGERPRINTED), tag))
        gate->fingerprint = GST_READ_UINT64_BE(tag);
    gate->growth = gate->encrypts ? FC_STREAM_ENCRYPTED_OVERHEAD : FC_STREAM_SEAL_OVERHEAD;
    gate->memory = g_malloc(FCODEC_PATHS * SEAL_SIZE);
    for (guint path = 0; path < FCODEC_PATHS; path++) {
        fc_stream_seal **seal = &gate->seals[path];
        guint8 *memory = gate->memory + path * SEAL_SIZE;
        const fc_stream_status status =
            gate->encrypts
                ? fc_stream_seal_init_encrypted(seal, memory, SEAL_SIZE, path, skew, fcodec_encrypt,
                                                fcodec_decrypt, gate->key)
                : fc_stream_seal_init(seal, memory, SEAL_SIZE, path, skew, fcodec_mac, gate->key);
        if (status != FC_OK)
            return FAIL(error, SETTINGS, "cannot use the key: %s", fc_stream_status_name(status));
    }
    return TRUE;
}

void fcodec_gate_clear(FcodecGate *gate)
{
    g_clear_pointer(&gate->key, fcodec_key_free);
    g_clear_pointer(&gate->memory, g_free);
}

static void report_failure(FcodecGate *gate)
{
    fcodec_notices_raise(gate->notices, GST_MESSAGE_ERROR, "crypto",
                         "cannot apply the key: OpenSSL or the random generator has failed");
}

gsize fcodec_gate_seal(FcodecGate *gate, guint path, guint8 *bytes, gsize size)
{
    if (gate->key && (gate->encrypts ? fc_stream_seal_encrypt : fc_stream_seal_write)(
                         gate->seals[path], bytes, size, g_get_real_time(), bytes) != FC_OK) {
        report_failure(gate);
        return 0;
    }
    return size + gate->growth;
}

/* For a packet of another kind than this end takes. */
static void explain_kind(FcodecGate *gate, int kind)
{
    if (kind == ENCRYPTED)
        WARN(gate->notices, "encrypted", "packets arrive encrypted: set encrypt=true%s",
             gate->key ? "" : " and key-file");
    else if (kind == SEALED && !gate->key)
        WARN(gate->notices, "sealed", "packets arrive sealed, and no key was given here");
    else if (kind == SEALED && gate->encrypts)
        WARN(gate->notices, "unencrypted",
             "packets arrive sealed but not encrypted: the other end must encrypt too");
    else
        WARN(gate->notices, "unsealed", "packets arrive with no seal: the other end has no key");
}

static void explain_forgery(FcodecGate *gate)
{
    WARN(
        gate->notices, "forged",
        "packets arrive with a wrong seal: they are damaged or forged, or the keys differ. The key "
        "here has the fingerprint %016" G_GINT64_MODIFIER "x",
        gate->fingerprint);
}

static void explain(FcodecGate *gate, guint path, fc_stream_status status, int kind)
{
    if (kind == NO_KIND && path != FC_STREAM_PATH_BROADCAST)
        return; /* a stray, which is only counted */
    if (kind == NO_KIND)
        WARN(gate->notices, "unknown", FCODEC_UNKNOWN_FORMAT);
    else if (status == FC_STREAM_ERROR_UNSEALED || status == FC_STREAM_ERROR_UNENCRYPTED)
        explain_kind(gate, kind);
    else if (status == FC_STREAM_ERROR_REPLAYED && ++gate->replays[path] > MOST_DUPLICATES)
        WARN(gate->notices, "replayed",
             "packets arrive again, or from a sender whose clock is behind that of the one before");
    else if (status == FC_STREAM_ERROR_FORGED)
        explain_forgery(gate);
    else if (status == FC_STREAM_ERROR_STALE)
        WARN(gate->notices, "stale",
             "packets arrive stale: they are replayed, or the clocks differ by more than max-skew");
    else if (status == FC_STREAM_ERROR_MAC)
        report_failure(gate);
}

const guint8 *fcodec_gate_open(FcodecGate *gate, guint path, guint8 *bytes, gsize *size)
{
    const int kind = *size >= FC_STREAM_SEAL_OVERHEAD && bytes[0] == VERSION ? bytes[1] : NO_KIND;
    const guint8 *content = bytes;
    fc_stream_status status;
    if (!gate->key)
        status = kind == SEALED || kind == ENCRYPTED ? FC_STREAM_ERROR_UNSEALED : FC_OK;
    else if (gate->encrypts)
        status =
            fc_stream_seal_decrypt(gate->seals[path], bytes, *size, g_get_real_time(), &content);
    else
        status = fc_stream_seal_open(gate->seals[path], bytes, *size, g_get_real_time(), &content);
    if (status != FC_OK) {
        gate->rejected++;
        explain(gate, path, status, kind);
        return NULL;
    }
    gate->replays[path] = 0;
    *size -= gate->growth;
    return content;
}
