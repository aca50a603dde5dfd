#include "support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "glue.h"
#include "kernel.h"

void fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: check failed: %s\n", file, line, condition);
    abort();
}

void *allocate(size_t size)
{
    void *memory = malloc(size ? size : 1);
    CHECK(memory);
    return memset(memory, 0xA5, size);
}

uint32_t random_below(uint64_t *state, uint32_t n)
{
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)((*state >> 32) * n >> 32);
}

void random_fill(uint64_t *state, uint8_t *bytes, size_t size)
{
    while (size--)
        *bytes++ = (uint8_t)random_below(state, 256);
}

void reseal(uint8_t *packet, size_t size)
{
    const uint32_t crc = fc_crc32c(packet, size - 4);
    for (size_t n = 0; n < 4; n++)
        packet[size - 1 - n] = (uint8_t)(crc >> 8 * n);
}

uint32_t block_checksum(const uint8_t *data, size_t length)
{
    return ~fc_kernel_get()->crc32(UINT32_MAX, data, length, NULL);
}

void select_kernel(size_t choice)
{
    /* Asking the processor is slow in a virtual machine, so it is done once. */
    static const fc_kernel *kernels[8];
    static size_t count;
    if (!count)
        while (count < COUNT(kernels) && (kernels[count] = fc_kernel_at(count)) != NULL)
            count++;
    fc_kernel_force(kernels[choice % count]);
}

sender sender_open(uint8_t code, uint32_t length, uint16_t symbol_size, uint32_t seed)
{
    uint64_t random = seed;
    sender s = {.packet_size = symbol_size + (size_t)FC_PACKET_OVERHEAD, .data = allocate(length)};
    random_fill(&random, s.data, length);
    CHECK(fc_block_init(&s.block, length, symbol_size, code) == FC_OK);
    s.block.seed = seed;
    s.k = fc_block_symbols(&s.block);
    s.packet = allocate(s.packet_size);
    sender_restart(&s);
    return s;
}

void sender_restart(sender *s)
{
    size_t size;
    CHECK(fc_encoder_size(&s->block, &size) == FC_OK);
    free(s->workspace);
    s->workspace = allocate(size);
    CHECK(fc_encoder_init(&s->encoder, s->workspace, size, &s->block, s->data) == FC_OK);
}

uint8_t *sender_coded(sender *s, uint32_t index)
{
    CHECK(fc_encoder_packets(s->encoder, index, 1, s->packet, s->packet_size) == FC_OK);
    return s->packet;
}

uint8_t *sender_doped(sender *s, uint16_t symbol)
{
    CHECK(fc_encoder_answer(s->encoder, &symbol, 1, s->packet, s->packet_size) == FC_OK);
    return s->packet;
}

void sender_close(sender *s)
{
    free(s->data);
    free(s->packet);
    free(s->workspace);
}

receiver receiver_open(const fc_block *block, const fc_decoder_options *options, size_t offset)
{
    receiver r;
    uint8_t *start;
    size_t size;
    CHECK(fc_decoder_size(block, options, &size) == FC_OK);
    r.workspace = start = allocate(offset + size);
    CHECK(fc_decoder_init(&r.decoder, start + offset, size, block, options) == FC_OK);
    return r;
}

uint32_t finish_by_doping(fc_decoder *decoder, sender *s)
{
    uint16_t *wanted = allocate(s->k * sizeof *wanted);
    uint32_t rounds = 0;
    for (size_t count;; rounds++) {
        CHECK(rounds <= s->k && fc_decoder_flush(decoder, wanted, s->k, &count) >= FC_OK);
        if (!count)
            break;
        for (size_t n = 0; n < count; n++)
            CHECK(fc_decoder_feed(decoder, sender_doped(s, wanted[n]), s->packet_size) >= FC_OK);
    }
    CHECK(fc_decoder_data(decoder) && !memcmp(fc_decoder_data(decoder), s->data, s->block.length));
    free(wanted);
    return rounds;
}
