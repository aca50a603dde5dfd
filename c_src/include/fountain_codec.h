/* fountain_codec: a fountain erasure code with doping.
 *
 * The library never allocates and does no I/O. An encoder or decoder lives in a workspace that the
 * caller owns: ask for its size, pass memory of any alignment, and do not move it. There is nothing
 * to free, and a workspace can be initialised again for another block. Calls on different objects
 * may run on different threads. A pointer may be NULL only where its capacity is 0, or as stated.
 */
#ifndef FOUNTAIN_CODEC_H
#define FOUNTAIN_CODEC_H

#include <stddef.h>
#include <stdint.h>

#if defined(FC_BUILD_SHARED) && defined(_WIN32)
#define FC_API __declspec(dllexport)
#elif defined(FC_BUILD_SHARED) && defined(__GNUC__)
#define FC_API __attribute__((visibility("default")))
#else
#define FC_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

#define FC_VERSION_MAJOR 1
#define FC_VERSION_MINOR 1
#define FC_VERSION_PATCH 0

#define FC_PACKET_OVERHEAD 32 /* bytes in a packet beside its payload */
#define FC_MAX_SYMBOLS 65535
#define FC_MAX_SYSTEMATIC_SYMBOLS 2048 /* for `rapid` too */
#define FC_MAX_INDEX 16777215 /* largest symbol index, and largest block number */
#define FC_MAX_DENSE 4096
#define FC_MAX_REQUEST_SIZE 8227

/* The values are fixed. Every error is negative and leaves the decoder usable. */
typedef enum fc_status {
    FC_OK = 0,
    FC_COMPLETE = 1,         /* this call finished the block */
    FC_DUPLICATE = 2,        /* the packet had been fed before */
    FC_ERROR_ARGUMENT = -1,  /* an argument is out of range */
    FC_ERROR_SPACE = -2,     /* a workspace or an output buffer is too small */
    FC_ERROR_TRUNCATED = -3, /* from here to FC_ERROR_FOREIGN: the reasons in spec/packets.md */
    FC_ERROR_VERSION = -4,
    FC_ERROR_KIND = -5,
    FC_ERROR_SIZE = -6,
    FC_ERROR_CHECKSUM = -7,
    FC_ERROR_CODE = -8,
    FC_ERROR_GEOMETRY = -9,
    FC_ERROR_INDEX = -10,
    FC_ERROR_REQUEST = -11,
    FC_ERROR_FOREIGN = -12,
    FC_ERROR_TOO_DENSE = -13, /* the rows so far are far denser than the code makes by chance */
    FC_ERROR_TOO_LARGE = -14, /* the workspace would not fit in a size_t */
    FC_ERROR_CORRUPT = -15    /* the solved block failed its checksum; the decoder starts over */
} fc_status;

enum {
    FC_CODE_SOLITON = 1,
    FC_CODE_GUARDED,
    FC_CODE_SYSTEMATIC,
    FC_CODE_RAPTOR_LT,
    FC_CODE_ROBUST,
    FC_CODE_RAPID = 7 /* FC_ERROR_CODE in a library that was built with FC_NO_RAPID */
};
enum { FC_KIND_CODED = 1, FC_KIND_SOURCE, FC_KIND_DOPED, FC_KIND_REQUEST }; /* spec/packets.md */
enum { FC_KIND_REFUSAL = 5, FC_KIND_HEARTBEAT, FC_KIND_END, FC_KIND_HELLO, FC_KIND_WELCOME };
enum {
    FC_POLICY_MINIMAL,   /* the fewest symbols that keep the dense system within max_dense */
    FC_POLICY_POSTPONED, /* every uncovered and dynamically inactivated symbol */
    FC_POLICY_SEQUENTIAL /* the same symbols, one at each flush */
};

/* Of the library that is linked: major * 10000 + minor * 100 + patch. */
FC_API uint32_t fc_version(void);

/* A short lower-case name, such as "checksum". The string is static. */
FC_API const char *fc_status_name(fc_status status);

/* ---- Blocks and packets ---- */

/* The identity of a block, as every packet carries it. */
typedef struct fc_block {
    uint32_t stream;
    uint32_t number;
    uint32_t seed;
    uint32_t length;
    uint32_t checksum;
    uint16_t symbol_size;
    uint8_t code;
    uint8_t permanent;
    uint8_t live;
} fc_block;

/* Describes a block to be encoded, with the code's usual `permanent`. The caller may then set
 * `stream`, `number`, `seed`, `permanent` and `live`. */
FC_API fc_status fc_block_init(fc_block *block, size_t length, uint16_t symbol_size, uint8_t code);

/* k, the number of source symbols; 0 if the symbol size is not known. */
FC_API uint32_t fc_block_symbols(const fc_block *block);

typedef struct fc_packet {
    fc_block block; /* symbol_size is 0 where the packet does not give it */
    uint32_t index;
    const uint8_t *payload;
    uint16_t payload_size;
    uint8_t kind;
} fc_packet;

/* Checks one whole packet of any kind. `packet->payload` points into `bytes`. After an error,
 * *packet is unspecified. */
FC_API fc_status fc_packet_parse(fc_packet *packet, const void *bytes, size_t size);

/* Writes payload_size + FC_PACKET_OVERHEAD bytes. For messages that no other call writes. */
FC_API fc_status fc_packet_write(const fc_packet *packet, void *out, size_t capacity);

/* Writes a doping request for `symbols`, which are strictly ascending. *size is set on
 * FC_ERROR_SPACE too. */
FC_API fc_status fc_request_write(const fc_block *block, const uint16_t *symbols, size_t count,
                                  void *out, size_t capacity, size_t *size);

/* Lists the symbols that a parsed request names. *count is set on FC_ERROR_SPACE too. */
FC_API fc_status fc_request_read(const fc_packet *request, uint16_t *symbols, size_t capacity,
                                 size_t *count);

/* ---- Encoder ---- */

typedef struct fc_encoder fc_encoder;

FC_API fc_status fc_encoder_size(const fc_block *block, size_t *size);

/* Reads `data` and sets block->checksum. `data` is borrowed: it must stay unchanged while the
 * encoder is in use. */
FC_API fc_status fc_encoder_init(fc_encoder **encoder, void *workspace, size_t size,
                                 fc_block *block, const void *data);

/* Writes the coded packets first, first + 1, ..., each of symbol_size + FC_PACKET_OVERHEAD bytes.
 * Packet n starts at out + n * stride. */
FC_API fc_status fc_encoder_packets(fc_encoder *encoder, uint32_t first, size_t count, void *out,
                                    size_t stride);

/* Writes a doped packet for each of `symbols`, laid out in the same way. */
FC_API fc_status fc_encoder_answer(const fc_encoder *encoder, const uint16_t *symbols, size_t count,
                                   void *out, size_t stride);

/* ---- Decoder ---- */

typedef struct fc_decoder fc_decoder;

typedef struct fc_decoder_options {
    uint32_t policy;
    uint32_t max_dense;   /* most symbols solved by elimination, 0 to FC_MAX_DENSE */
    uint32_t spare;       /* packets held beyond k, 1 to 65535 */
    uint32_t stripe;      /* bytes of each symbol solved at a time, 1 to 65535: speed for RAM */
    uint32_t reserved[4]; /* zeros: start from fc_decoder_defaults */
} fc_decoder_options;

typedef struct fc_decoder_stats {
    uint32_t accepted; /* valid packets, doped symbols included, until the block was complete */
    uint32_t dopings;  /* doped symbols among them */
    uint32_t duplicates;
    uint32_t rejected;
    uint32_t missing;     /* symbols still needed: exact after a flush, a lower bound before */
    uint32_t uncovered;   /* u: symbols in no row when peeling last stalled for good */
    uint32_t inactivated; /* i: symbols inactivated dynamically */
    uint32_t dense;       /* symbols solved by elimination */
    uint32_t reserved[4];
} fc_decoder_stats;

/* The options that suit a block and a policy. NULL below means those of FC_POLICY_MINIMAL. */
FC_API fc_decoder_options fc_decoder_defaults(const fc_block *block, uint32_t policy);

/* The workspace holds the block too. `block` may come from an untrusted packet: compare *size with
 * what you are willing to spend. */
FC_API fc_status fc_decoder_size(const fc_block *block, const fc_decoder_options *options,
                                 size_t *size);

FC_API fc_status fc_decoder_init(fc_decoder **decoder, void *workspace, size_t size,
                                 const fc_block *block, const fc_decoder_options *options);

/* Checks and copies one coded, live source or doped packet. Returns FC_OK, FC_COMPLETE,
 * FC_DUPLICATE or an error. Once the block is complete, packets are still checked, and then
 * ignored. The further parity of a live rapid stream is for fc_stream_receiver alone. */
FC_API fc_status fc_decoder_feed(fc_decoder *decoder, const void *bytes, size_t size);

/* Delivery is over: lists, in ascending order, the source symbols to ask for. *count is set on
 * FC_ERROR_SPACE too. It is 0 if the block was complete already (FC_OK), is now (FC_COMPLETE), or
 * turned out FC_ERROR_CORRUPT. Packets may still be fed afterwards. */
FC_API fc_status fc_decoder_flush(fc_decoder *decoder, uint16_t *symbols, size_t capacity,
                                  size_t *count);

/* The verified block, inside the workspace, or NULL while it is incomplete. */
FC_API const uint8_t *fc_decoder_data(const fc_decoder *decoder);

/* For a block that stays incomplete: sets known[n] to 1 if the packets so far determine source
 * symbol n, else to 0, and writes those symbols to their places in `out`. `out` has k * symbol_size
 * bytes and `known` has k. The block's checksum cannot vouch for them. */
FC_API void fc_decoder_salvage(fc_decoder *decoder, void *out, uint8_t *known);

FC_API fc_decoder_stats fc_decoder_get_stats(const fc_decoder *decoder);

#ifdef __cplusplus
}
#endif

#endif
