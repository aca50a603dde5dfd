/* Bulk work on packets for fountain_codec.files. A batch is `count` packets, packet n being
 * sizes[n] bytes at base + offsets[n]. */
#ifndef FC_SCAN_H
#define FC_SCAN_H

#include "fountain_codec.h"

#define FC_KIND_MANIFEST 16
#define FC_KEY_HASH_BITS 40

/* Zero before the first call, and kept from one piece of a file to the next. */
typedef struct fc_scan {
    uint64_t skipped; /* bytes that were in no valid packet */
    size_t position;  /* where in the piece to go on */
    size_t debt;      /* bytes checksummed in vain, less an allowance for each byte passed */
    uint8_t lost;     /* the byte before `position` was skipped */
} fc_scan;

/* Finds up to `capacity` valid packets from scan->position on, and returns how many. Unless this is
 * the `last` piece, it stops at a packet that may continue in the next one. */
size_t fc_scan_packets(fc_scan *scan, const uint8_t *bytes, size_t size, int last, int64_t *offsets,
                       int64_t *sizes, size_t capacity);

/* Labels each packet of a batch. Packets are validated unless they are already `checked`.
 *   kinds:    the kind, or a negative fc_status
 *   families: stream * 2^16 + symbol size, for a file's symbols and manifests
 *   keys:     block number * 2^FC_KEY_HASH_BITS + a hash of the block's identity */
void fc_label_packets(const uint8_t *base, const int64_t *offsets, const int64_t *sizes,
                      size_t count, int checked, int8_t *kinds, int64_t *families, uint64_t *keys);

/* Copies packet n of a batch to out + places[n]. */
void fc_copy_packets(const uint8_t *base, const int64_t *offsets, const int64_t *sizes,
                     size_t count, uint8_t *out, const int64_t *places);

/* Writes doped packets end to end. `payloads` holds the padded `symbols`, also end to end. */
fc_status fc_dope_packets(const fc_block *block, const uint16_t *symbols, size_t count,
                          const uint8_t *payloads, uint8_t *out);

#endif
