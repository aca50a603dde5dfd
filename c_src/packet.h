/* The parts of packet handling that the encoder, the decoder and requests share. */
#ifndef FC_PACKET_H
#define FC_PACKET_H

#include "kernel.h"

#define FC_HEADER_SIZE 28
#define FC_KIND_OFFSET 1
#define FC_INDEX_OFFSET 11
#define FC_SEED_OFFSET 14

static FC_INLINE uint32_t fc_get(const uint8_t *bytes, size_t size)
{
    uint32_t value = 0;
    FC_UNROLL
    for (size_t n = 0; n < size; n++)
        value = value << 8 | bytes[n];
    return value;
}

static FC_INLINE void fc_put(uint8_t *bytes, size_t size, uint32_t value)
{
    FC_UNROLL
    for (size_t n = 0; n < size; n++)
        bytes[n] = (uint8_t)(value >> 8 * (size - 1 - n));
}

/* FC_OK, FC_ERROR_CODE or FC_ERROR_GEOMETRY. */
fc_status fc_block_check(const fc_block *block);

void fc_header_write(uint8_t *out, const fc_block *block, uint32_t kind, uint32_t index,
                     uint32_t payload_size);

/* Appends the CRC to a header and its payload. */
void fc_packet_finish(const fc_kernel *kernel, uint8_t *packet, size_t payload_size);

/* The checks for kind 4. Sets the block's symbol size. */
fc_status fc_request_check(fc_packet *request);

#endif
