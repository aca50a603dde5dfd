/* fountain_codec: live streams and their repair, as spec/stream.md defines them.
 *
 * Nothing here allocates, does I/O or reads a clock. Each object lives in memory that the caller
 * owns, of any alignment, which must not move; there is nothing to free. Every object is driven in
 * the same way: push what has arrived, pop until nothing comes, and tick at its deadline. Use an
 * object, and those that it is joined to, from one thread at a time.
 *
 * A config starts from its `defaults` call, which sets `size`. A struct that the library hands out
 * may grow in later releases: its `size` says how much of it there is.
 */
#ifndef FOUNTAIN_CODEC_STREAM_H
#define FOUNTAIN_CODEC_STREAM_H

#include "fountain_codec.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Microseconds on any monotonic clock, within +-2^60. */
typedef int64_t fc_stream_time;
#define FC_STREAM_NEVER INT64_MAX

#define FC_STREAM_MAX_DATAGRAM 65535
#define FC_STREAM_MAX_SYMBOLS 8192 /* in a block */
#define FC_STREAM_MAX_MESSAGE 448  /* bytes that a client sends at once */
#define FC_STREAM_MAX_ADDRESS 128
#define FC_STREAM_MAC_SIZE 16
#define FC_STREAM_SEAL_OVERHEAD 27
#define FC_STREAM_ENCRYPTED_OVERHEAD 39

/* An fc_status, or one of these. */
typedef int fc_stream_status;
enum {
    FC_STREAM_ERROR_MESSAGE = -32,  /* the reason in spec/stream.md */
    FC_STREAM_ERROR_WINDOW = -33,   /* a block number that the stream cannot have reached */
    FC_STREAM_ERROR_BUSY = -34,     /* there are packets left to pop */
    FC_STREAM_ERROR_FINISHED = -35, /* the stream has ended */
    FC_STREAM_ERROR_MAC = -36,      /* the caller's MAC or cipher failed */
    FC_STREAM_ERROR_UNSEALED = -37, /* from here on: why a sealed packet is dropped */
    FC_STREAM_ERROR_FORGED = -38,
    FC_STREAM_ERROR_STALE = -39,
    FC_STREAM_ERROR_REPLAYED = -40,
    FC_STREAM_ERROR_UNENCRYPTED = -41
};

/* As fc_status_name, for all of them. */
FC_API const char *fc_stream_status_name(fc_stream_status status);

/* As fc_packet_parse, with the further checks for the messages of a stream. */
FC_API fc_stream_status fc_stream_parse(fc_packet *packet, const void *bytes, size_t size);

/* Writes the first FC_STREAM_MAC_SIZE bytes of HMAC-SHA-256 of `text` to `tag`, under the key that
 * `key` stands for. Returns 1, or 0 if it could not. */
typedef int fc_stream_mac_fn(void *key, const uint8_t *text, size_t size, uint8_t *tag);

/* ---- Store: the blocks that one sender has closed, kept for repair ---- */

typedef struct fc_stream_store fc_stream_store;

/* A block leaves after `keep`, or when the memory is full. If `max_bytes` is not 0 it is a further
 * limit, against which each block counts its length and 4096. */
FC_API fc_stream_status fc_stream_store_init(fc_stream_store **store, void *memory, size_t size,
                                             fc_stream_time keep, uint64_t max_bytes);

/* ---- Sender ---- */

typedef struct fc_stream_sender fc_stream_sender;

/* The overhead at which parity and all repairs together are least. The sender learns it from a
 * service on its store. */
#define FC_STREAM_OVERHEAD_AUTO 4294967295

typedef struct fc_stream_sender_config {
    size_t size;
    uint32_t stream; /* draw it at random for each run */
    uint32_t code;
    uint32_t overhead;     /* parity packets for a million symbols, up to five million; or AUTO, */
    uint32_t max_overhead; /* which is then at most this */
    uint32_t k;            /* a block closes at this many symbols, */
    fc_stream_time block_time; /* or this long after its first datagram */
    /* Of IP, 576 to 16384. No packet exceeds mtu - 75 bytes: 48 are left for IPv6 and UDP, and
     * FC_STREAM_SEAL_OVERHEAD (27) for a seal, whether they are needed or not. */
    uint32_t mtu;
    uint32_t max_datagram;  /* the largest that will be pushed; less saves memory if k is small */
    fc_stream_store *store; /* one that no other sender has had, or NULL */
} fc_stream_sender_config;

typedef struct fc_stream_sender_stats {
    size_t size;
    uint64_t datagrams, bytes_in, blocks, symbols, packets, bytes_out;
    uint32_t overhead;  /* at present */
    uint32_t adapts;    /* 1 if it is AUTO and receivers are heard; 15% serves while they are not */
    uint32_t max_whole; /* the largest datagram that fits one packet */
} fc_stream_sender_stats;

FC_API void fc_stream_sender_defaults(fc_stream_sender_config *config, size_t size);
FC_API fc_stream_status fc_stream_sender_size(const fc_stream_sender_config *config, size_t *size);
FC_API fc_stream_status fc_stream_sender_init(fc_stream_sender **sender, void *memory, size_t size,
                                              const fc_stream_sender_config *config);

/* After each of these four, pop until nothing comes: till then they give FC_STREAM_ERROR_BUSY, and
 * `datagram` is borrowed. Tick once at the start. `flush` closes the open block, as at the end of
 * a video frame. `finish` ends the stream: go on ticking until the deadline is FC_STREAM_NEVER. */
FC_API fc_stream_status fc_stream_sender_push(fc_stream_sender *sender, const void *datagram,
                                              size_t size, fc_stream_time now);
FC_API fc_stream_status fc_stream_sender_tick(fc_stream_sender *sender, fc_stream_time now);
FC_API fc_stream_status fc_stream_sender_flush(fc_stream_sender *sender, fc_stream_time now);
FC_API fc_stream_status fc_stream_sender_finish(fc_stream_sender *sender, fc_stream_time now);

/* Writes the next packet to `out`, which has room for `mtu` bytes. Returns its size, or 0. */
FC_API size_t fc_stream_sender_pop(fc_stream_sender *sender, void *out);

FC_API fc_stream_time fc_stream_sender_deadline(const fc_stream_sender *sender);
FC_API const fc_stream_sender_stats *fc_stream_sender_get_stats(const fc_stream_sender *sender);

/* ---- Service: answers doping requests from a store ---- */

typedef struct fc_stream_service fc_stream_service;
#define FC_STREAM_SERVICE_SIZE 512

/* `mac` makes the cookies. Its key is secret, and drawn at random for each run. */
FC_API fc_stream_status fc_stream_service_init(fc_stream_service **service, void *memory,
                                               size_t size, fc_stream_store *store,
                                               fc_stream_mac_fn *mac, void *key);

/* Takes a datagram, and drops the replies to the one before that are left. `address` is any bytes
 * that name its source, port included. `datagram` is borrowed until the last pop. */
FC_API fc_stream_status fc_stream_service_push(fc_stream_service *service, const void *datagram,
                                               size_t size, const void *address,
                                               size_t address_size, fc_stream_time now);

/* Writes the next reply to `out`, which has room for the sender's `mtu`. Returns its size, or 0. */
FC_API size_t fc_stream_service_pop(fc_stream_service *service, void *out);

/* ---- Client: talks to one service, for a receiver ---- */

typedef struct fc_stream_client fc_stream_client;

typedef struct fc_stream_client_config {
    size_t size;
    uint32_t nonce; /* draw it at random for each run */
    /* With a token: its claims, and a MAC whose key is its secret. The claims are copied. */
    const uint8_t *claims;
    size_t claims_size;
    fc_stream_mac_fn *mac;
    void *secret;
} fc_stream_client_config;

/* What the service says of a client. Treat any other value as BEST_EFFORT. */
enum {
    FC_STREAM_STANDING_UNVERIFIED,   /* it has not yet accepted the client's address */
    FC_STREAM_STANDING_BEST_EFFORT,  /* no token was given */
    FC_STREAM_STANDING_TOKEN,        /* served in the token's class */
    FC_STREAM_STANDING_BAD_TOKEN,    /* best effort: the token is not accepted */
    FC_STREAM_STANDING_EXPIRED_TOKEN /* best effort too */
};

typedef struct fc_stream_client_stats {
    size_t size;
    uint64_t messages, requests, repeats, answers, refusals, rejected;
    fc_stream_time round_trip; /* FC_STREAM_NEVER until the service has answered */
    uint32_t standing;         /* an FC_STREAM_STANDING, from the last welcome */
    uint32_t pending;          /* blocks with symbols outstanding */
} fc_stream_client_stats;

FC_API void fc_stream_client_defaults(fc_stream_client_config *config, size_t size);

/* The client takes 1 KiB, and each block being asked for about 100 + k / 8 bytes. */
FC_API fc_stream_status fc_stream_client_init(fc_stream_client **client, void *memory, size_t size,
                                              const fc_stream_client_config *config);
FC_API const fc_stream_client_stats *fc_stream_client_get_stats(const fc_stream_client *client);

/* ---- Receiver ---- */

typedef struct fc_stream_receiver fc_stream_receiver;

typedef struct fc_stream_receiver_config {
    size_t size;
    fc_stream_time latency; /* the longest that a loss holds back what arrived after it */
    fc_stream_time reorder; /* the least wait between the end of a block and a request */
    uint32_t steady; /* 1: each datagram leaves `latency` after it would have come with no delay */
    uint32_t policy;
    uint32_t max_dense;       /* most symbols solved by elimination, memory allowing */
    uint32_t asks;            /* 0: the client only finds out what has been sent */
    fc_stream_client *client; /* NULL with no repair path */
} fc_stream_receiver_config;

enum {
    FC_STREAM_DATAGRAM = 1, /* the next datagram: `data`, `data_size`, `delay` and `sent_at` */
    FC_STREAM_GAP,          /* data is lost: `stream`, `block`, `blocks`, `symbols` and `reason` */
    FC_STREAM_MESSAGE,      /* send `data` to the repair service */
    FC_STREAM_STARTED,      /* `stream` is followed, from `block` on */
    FC_STREAM_ENDED         /* all of `stream` has been delivered, or named in a gap */
};
enum {
    FC_STREAM_GAP_DEADLINE = 1,
    FC_STREAM_GAP_EXPIRED,
    FC_STREAM_GAP_OVERFLOW,
    FC_STREAM_GAP_FLUSH
};

typedef struct fc_stream_event {
    size_t size;
    uint32_t kind;
    const uint8_t *data;
    size_t data_size;
    fc_stream_time delay;   /* how long the receiver held the datagram back */
    fc_stream_time sent_at; /* when it entered the sender, counted from the first of its stream */
    uint32_t stream, block, blocks;
    uint32_t symbols; /* source symbols lost; 0 if their number is unknown */
    /* One gap covers all the holes in its blocks, and what is left of them follows. So a datagram
     * has the gap's reason too if a hole comes just before it, and otherwise 0. */
    uint32_t reason;
} fc_stream_event;

/* docs/stream-api.md explains each. */
typedef struct fc_stream_receiver_stats {
    size_t size;
    uint64_t packets, packets_lost, duplicates, late, foreign, rejected;
    uint64_t datagrams, bytes_out, blocks, blocks_lost, symbols, recovered, doped, symbols_lost;
    fc_stream_time delay_sum, delay_max;
} fc_stream_receiver_stats;

FC_API void fc_stream_receiver_defaults(fc_stream_receiver_config *config, size_t size);

/* The receiver uses as much of the memory as it needs, and leaves the rest untouched. It takes at
 * least 16 KiB. A block may be about a third of it, and what waits behind a loss about half. */
FC_API fc_stream_status fc_stream_receiver_init(fc_stream_receiver **receiver, void *memory,
                                                size_t size,
                                                const fc_stream_receiver_config *config);

/* Each takes one packet, from the broadcast or from the repair service, and copies it. An error is
 * the reason why it was rejected, and does no harm. Pop after each, or memory may run out. */
FC_API fc_stream_status fc_stream_receiver_push(fc_stream_receiver *receiver, const void *packet,
                                                size_t size, fc_stream_time now);
FC_API fc_stream_status fc_stream_receiver_push_repair(fc_stream_receiver *receiver,
                                                       const void *packet, size_t size,
                                                       fc_stream_time now);

/* Lets time take effect: deadlines, requests and a change of stream. Tick when you start to listen,
 * and later push all that is waiting first, so that a busy moment is not taken for a loss. */
FC_API void fc_stream_receiver_tick(fc_stream_receiver *receiver, fc_stream_time now);

/* Stops waiting: all that is known is delivered, and the rest reported as gaps. */
FC_API void fc_stream_receiver_flush(fc_stream_receiver *receiver, fc_stream_time now);

/* The next event, or NULL. It and its data are valid until the next push or pop. */
FC_API const fc_stream_event *fc_stream_receiver_pop(fc_stream_receiver *receiver);

FC_API fc_stream_time fc_stream_receiver_deadline(const fc_stream_receiver *receiver);
FC_API const fc_stream_receiver_stats *
fc_stream_receiver_get_stats(const fc_stream_receiver *receiver);

/* ---- The shared key: seal each datagram as it leaves, and open it as it arrives ---- */

typedef struct fc_stream_seal fc_stream_seal;
enum { FC_STREAM_PATH_BROADCAST, FC_STREAM_PATH_REQUEST, FC_STREAM_PATH_ANSWER };
#define FC_STREAM_SEAL_SIZE 192

/* One end of one path. To seal it needs FC_STREAM_SEAL_SIZE bytes. To open it needs 16 more for
 * each datagram that may overtake another. Clocks must agree within `max_skew`. */
FC_API fc_stream_status fc_stream_seal_init(fc_stream_seal **seal, void *memory, size_t size,
                                            uint32_t path, fc_stream_time max_skew,
                                            fc_stream_mac_fn *mac, void *key);

/* Writes size + FC_STREAM_SEAL_OVERHEAD bytes to `out`, which may overlap `datagram`. */
FC_API fc_stream_status fc_stream_seal_write(fc_stream_seal *seal, const void *datagram,
                                             size_t size, fc_stream_time unix_time, void *out);

/* *content points into `sealed`, and has size - FC_STREAM_SEAL_OVERHEAD bytes. */
FC_API fc_stream_status fc_stream_seal_open(fc_stream_seal *seal, const void *sealed, size_t size,
                                            fc_stream_time unix_time, const uint8_t **content);

/* ---- Encryption: a seal that hides the content too ---- */

/* `packet` is 11 bytes of header, 12 of nonce, `size` of text and 16 of tag. Both functions apply
 * AES-256-GCM to the text in place, with the header as associated data, under the key that
 * spec/stream.md derives for `period`. That changes every 268 s, so keep the last two. `encrypt`
 * first fills the nonce from a secure random generator, and writes the tag. Each returns 1, or 0 if
 * it could not; `decrypt` returns -1 for a wrong tag. */
typedef int fc_stream_cipher_fn(void *key, uint64_t period, uint8_t *packet, size_t size);
#define FC_STREAM_NONCE_OFFSET 11
#define FC_STREAM_TEXT_OFFSET 23

/* As fc_stream_seal_init. Such a seal takes only the two calls below, and no other seal takes them.
 * A sender allows for a plain seal, so lower its `mtu` by the 12 bytes that this adds. */
FC_API fc_stream_status fc_stream_seal_init_encrypted(fc_stream_seal **seal, void *memory,
                                                      size_t size, uint32_t path,
                                                      fc_stream_time max_skew,
                                                      fc_stream_cipher_fn *encrypt,
                                                      fc_stream_cipher_fn *decrypt, void *key);

/* Writes size + FC_STREAM_ENCRYPTED_OVERHEAD bytes to `out`, which may overlap `datagram`. After an
 * error they are zeros. */
FC_API fc_stream_status fc_stream_seal_encrypt(fc_stream_seal *seal, const void *datagram,
                                               size_t size, fc_stream_time unix_time, void *out);

/* Decrypts in place. *content points into `packet`, and has size - FC_STREAM_ENCRYPTED_OVERHEAD
 * bytes. After an error, use nothing in `packet` but its header. */
FC_API fc_stream_status fc_stream_seal_decrypt(fc_stream_seal *seal, void *packet, size_t size,
                                               fc_stream_time unix_time, const uint8_t **content);

#ifdef __cplusplus
}
#endif

#endif
