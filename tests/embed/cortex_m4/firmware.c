/* A receiver for blocks of 256 symbols of 64 bytes, in 64 KiB of RAM. Its packets come as commands
 * from tools/bench/footprint.py, which also asks it what a decoder needs on this machine. */
#include <string.h>

#define LONGEST_COMMAND 256

#include "fountain_codec.h"
#include "start.h"
#include "text.h"

#define K 256
#define SYMBOL_SIZE 64

static uint8_t workspace[62000];
static fc_block block;
static fc_decoder *decoder;

static fc_decoder_options lean(const fc_block *shape, uint32_t policy)
{
    const int is_small = shape->symbol_size == SYMBOL_SIZE;
    fc_decoder_options options = fc_decoder_defaults(shape, policy);
    options.max_dense = is_small ? 32 : 128;
    options.stripe = is_small ? 8 : 64;
    options.spare = 4;
    return options;
}

static void reply(fc_status status)
{
    put_text(status < FC_OK ? "error " : "ok");
    if (status < FC_OK)
        put_text(fc_status_name(status));
}

static fc_status start_decoder(void)
{
    const uint32_t policy = take_number();
    size_t size;
    const uint8_t *bytes = take_bytes(&size);
    fc_decoder_options options;
    fc_packet first;
    const fc_status status = fc_packet_parse(&first, bytes, size);
    if (status != FC_OK)
        return status;
    block = first.block;
    options = lean(&block, policy);
    return fc_decoder_init(&decoder, workspace, sizeof workspace, &block, &options);
}

static fc_status feed(void)
{
    size_t size;
    const uint8_t *bytes = take_bytes(&size);
    return fc_decoder_feed(decoder, bytes, size);
}

static void finish(void)
{
    static uint16_t wanted[K];
    uint8_t request[FC_PACKET_OVERHEAD + 3 + K / 8];
    size_t count, size = 0;
    fc_status status = fc_decoder_flush(decoder, wanted, K, &count);
    if (status == FC_OK && count)
        status = fc_request_write(&block, wanted, count, request, sizeof request, &size);
    if (fc_decoder_data(decoder)) {
        put_text("complete");
        put_bytes(fc_decoder_data(decoder), block.length);
    } else if (status == FC_OK) {
        put_text("request");
        put_bytes(request, size);
    } else {
        reply(status);
    }
}

static void put_sizes(uint8_t code, uint32_t k, uint16_t symbol_size)
{
    size_t usual = 0, least = 0;
    fc_decoder_options options;
    fc_block shape;
    fc_block_init(&shape, k * symbol_size, symbol_size, code);
    options = lean(&shape, FC_POLICY_MINIMAL);
    fc_decoder_size(&shape, NULL, &usual);
    fc_decoder_size(&shape, &options, &least);
    put_number(usual);
    put_number(least);
}

int main(void)
{
    for (const char *name; read_command() && strcmp(name = take_word(), "quit"); end_line()) {
        if (!strcmp(name, "decoder")) {
            reply(start_decoder());
        } else if (!strcmp(name, "feed")) {
            reply(feed());
        } else if (!strcmp(name, "finish")) {
            finish();
        } else if (!strcmp(name, "sizes")) {
            const uint8_t code = (uint8_t)take_number();
            reply(FC_OK);
            put_sizes(code, K, SYMBOL_SIZE);
            put_sizes(code, 1000, 1280);
        } else if (!strcmp(name, "memory")) {
            reply(FC_OK);
            put_number(stack_peak());
            put_number(ram_size());
        } else {
            reply(FC_ERROR_ARGUMENT);
        }
    }
    return 0;
}
