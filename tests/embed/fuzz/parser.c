/* Fuzzes the parser and the two request functions.
 *
 * The input is tried as a packet, then again with its version, size and CRC put right, and then as
 * a block and a list of symbols to ask for. */
#include <stdlib.h>
#include <string.h>

#include "input.h"
#include "support.h"

static void check_rewritten(const fc_packet *packet, const uint8_t *bytes, size_t size)
{
    uint8_t *again = allocate(size);
    CHECK(fc_packet_write(packet, again, size - 1) == FC_ERROR_SPACE);
    CHECK(fc_packet_write(packet, again, size) == FC_OK && !memcmp(again, bytes, size));
    free(again);
}

/* Returns the symbols, to be freed. */
static uint16_t *read_request(const fc_packet *request, size_t *count)
{
    const uint32_t k = fc_block_symbols(&request->block);
    const fc_status status = fc_request_read(request, NULL, 0, count);
    uint16_t *symbols = allocate(*count * sizeof *symbols);
    size_t again;
    CHECK(status == (*count ? FC_ERROR_SPACE : FC_OK) && (*count || !k));
    CHECK(fc_request_read(request, symbols, *count, &again) == FC_OK && again == *count);
    for (size_t n = 0; n < *count; n++)
        CHECK(symbols[n] < (k ? k : FC_MAX_SYMBOLS) && (!n || symbols[n - 1] < symbols[n]));
    return symbols;
}

/* Whatever fc_request_write accepts must come back from the parser unchanged. */
static fc_status check_request(const fc_block *block, const uint16_t *symbols, size_t count,
                               size_t longest)
{
    size_t size, read_count;
    const fc_status status = fc_request_write(block, symbols, count, NULL, 0, &size);
    fc_packet request;
    uint16_t *read;
    uint8_t *bytes;
    if (status != FC_ERROR_SPACE) {
        CHECK(status < FC_OK);
        return status;
    }
    bytes = allocate(size);
    CHECK(size <= longest && fc_request_write(block, symbols, count, bytes, size, &size) == FC_OK);
    CHECK(fc_packet_parse(&request, bytes, size) == FC_OK && request.kind == FC_KIND_REQUEST);
    CHECK(request.block.symbol_size == block->symbol_size && request.block.length == block->length);
    CHECK(request.block.number == block->number && request.block.live == block->live);
    read = read_request(&request, &read_count);
    CHECK(read_count == count && !memcmp(read, symbols, count * sizeof *read));
    free(read);
    free(bytes);
    return FC_OK;
}

/* A block that parses can be sized, whatever it claims. */
static void check_sizes(const fc_block *block)
{
    size_t size;
    CHECK(fc_encoder_size(block, &size) == FC_OK);
    for (uint32_t policy = FC_POLICY_MINIMAL; policy <= FC_POLICY_SEQUENTIAL; policy++) {
        const fc_decoder_options options = fc_decoder_defaults(block, policy);
        CHECK(fc_decoder_size(block, &options, &size) == FC_OK && size > block->length);
    }
}

static void check_packet(const uint8_t *bytes, size_t size)
{
    fc_packet packet;
    const fc_status status = fc_packet_parse(&packet, bytes, size);
    if (status != FC_OK) {
        CHECK(status <= FC_ERROR_TRUNCATED && status >= FC_ERROR_REQUEST);
        return;
    }
    CHECK(packet.payload == bytes + PAYLOAD_AT);
    check_rewritten(&packet, bytes, size);
    if (packet.block.symbol_size)
        check_sizes(&packet.block);
    if (packet.kind == FC_KIND_REQUEST) {
        size_t count;
        uint16_t *symbols = read_request(&packet, &count);
        if (packet.block.symbol_size)
            CHECK(check_request(&packet.block, symbols, count, size) == FC_OK);
        free(symbols);
    }
}

static void check_mended(const uint8_t *bytes, size_t size)
{
    const size_t payload_size = size - FC_PACKET_OVERHEAD;
    uint8_t *mended = memcpy(allocate(size), bytes, size);
    mended[0] = 0xF1;
    mended[SIZE_AT] = (uint8_t)(payload_size >> 8);
    mended[SIZE_AT + 1] = (uint8_t)payload_size;
    reseal(mended, size);
    check_packet(mended, size);
    free(mended);
}

static void check_as_symbols(input in)
{
    fc_block block = {0};
    uint16_t *symbols, symbol = 0;
    size_t count;
    block.code = (uint8_t)take(&in, 1);
    block.live = (uint8_t)take(&in, 1);
    block.permanent = (uint8_t)take(&in, 1);
    block.symbol_size = (uint16_t)take(&in, 2);
    block.number = take(&in, 4);
    block.length = take(&in, 4);
    symbols = allocate(in.left * sizeof *symbols);
    for (count = 0; in.left; count++)
        symbols[count] = symbol = (uint16_t)(symbol + take(&in, 1));
    check_request(&block, symbols, count, FC_MAX_REQUEST_SIZE);
    free(symbols);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    select_kernel(size);
    check_packet(bytes, size);
    if (size >= FC_PACKET_OVERHEAD)
        check_mended(bytes, size);
    check_as_symbols((input){bytes, size});
    return 0;
}
