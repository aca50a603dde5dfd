/* Sends one block over a channel that loses too much, and finishes it by doping, with no heap. */
#include <fountain_codec.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define K 200
#define SYMBOL_SIZE 500
#define PACKET_SIZE (SYMBOL_SIZE + FC_PACKET_OVERHEAD)

static uint8_t data[K * SYMBOL_SIZE];

/* fc_encoder_size and fc_decoder_size give the exact needs. */
static uint8_t encoder_memory[32 * 1024], decoder_memory[256 * 1024];
static fc_encoder *encoder;
static fc_decoder *decoder;

static void must(fc_status status)
{
    if (status < FC_OK) {
        fprintf(stderr, "error: %s\n", fc_status_name(status));
        exit(EXIT_FAILURE);
    }
}

/* The receiver knows nothing in advance: its first packet describes the block. */
static fc_block heard;

static void receive(const uint8_t *bytes, size_t size)
{
    if (!decoder) {
        fc_packet packet;
        must(fc_packet_parse(&packet, bytes, size));
        heard = packet.block;
        must(fc_decoder_init(&decoder, decoder_memory, sizeof decoder_memory, &heard, NULL));
    }
    must(fc_decoder_feed(decoder, bytes, size)); /* on a real channel, count errors and go on */
}

/* The sender's side of a repair. */
static void answer(const uint8_t *bytes, size_t size)
{
    uint8_t packet[PACKET_SIZE];
    uint16_t symbols[K];
    fc_packet request;
    size_t count;
    must(fc_packet_parse(&request, bytes, size));
    must(fc_request_read(&request, symbols, K, &count));
    for (size_t n = 0; n < count; n++) {
        must(fc_encoder_answer(encoder, &symbols[n], 1, packet, sizeof packet));
        receive(packet, sizeof packet);
    }
}

int main(void)
{
    uint8_t packet[PACKET_SIZE], request[FC_MAX_REQUEST_SIZE];
    uint16_t wanted[K];
    size_t count, size;
    fc_block block;
    for (size_t n = 0; n < sizeof data; n++)
        data[n] = (uint8_t)(n % 251);

    must(fc_block_init(&block, sizeof data, SYMBOL_SIZE, FC_CODE_GUARDED));
    block.seed = 7;
    must(fc_encoder_init(&encoder, encoder_memory, sizeof encoder_memory, &block, data));
    for (uint32_t index = 0; index < K + 10; index++) {
        must(fc_encoder_packets(encoder, index, 1, packet, sizeof packet));
        if (index % 10 != 3) /* one in ten is lost */
            receive(packet, sizeof packet);
    }

    must(fc_decoder_flush(decoder, wanted, K, &count));
    printf("%u of %d packets arrived; asking for %zu symbols\n",
           (unsigned)fc_decoder_get_stats(decoder).accepted, K + 10, count);
    if (count) {
        must(fc_request_write(&heard, wanted, count, request, sizeof request, &size));
        answer(request, size);
    }

    if (!fc_decoder_data(decoder) || memcmp(fc_decoder_data(decoder), data, sizeof data))
        return EXIT_FAILURE;
    printf("all %zu bytes are back\n", sizeof data);
    return EXIT_SUCCESS;
}
