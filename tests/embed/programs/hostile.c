/* Feeds a decoder valid packets that were picked to hurt it, and reports the processor time.
 *
 *   hostile ATTACK CODE K SYMBOL_SIZE PERMANENT      (with no arguments: lists the attacks)
 *
 * The block is all zeros, so that any packet is cheap to make, and doping must still finish it. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "code.h"
#include "support.h"

#define BUDGET (UINT32_C(256) << 20) /* bytes that this receiver is willing to spend on a block */

typedef struct attack {
    const char *name;
    uint32_t least, most; /* of a row's degree; a heavy row counts as UINT32_MAX */
    uint32_t distinct;    /* if not 0, only this many 64ths of k rows are used, again and again */
    uint32_t forged;      /* the payloads are wrong */
} attack;

static const attack attacks[] = {
    {"honest", 0, UINT32_MAX, 0, 0},
    {"forged", 0, UINT32_MAX, 0, 1},
    {"dense", 40, UINT32_MAX, 0, 0},
    {"heavy", UINT32_MAX, UINT32_MAX, 0, 0},
    {"unpeelable", 10, 30, 0, 0},
    {"degree-3", 3, 4, 0, 0},
    {"degree-2", 2, 2, 0, 0},
    {"few-repeated", 3, 30, 1, 0},
    {"half-repeated", 3, 30, 32, 0},
    {"most-repeated", 0, UINT32_MAX, 58, 0},
};

static int suits(const attack *a, const fc_code *code, uint32_t index)
{
    fc_row row;
    fc_row_start(&row, code, index);
    if (row.shape == FC_SHAPE_SOURCE)
        return !a->least;
    if (row.shape == FC_SHAPE_HEAVY)
        return a->most == UINT32_MAX || code->id == FC_CODE_SYSTEMATIC;
    return row.degree >= a->least && row.degree <= a->most;
}

/* Rows to repeat come in pairs whose indices have the same low bits. Each pushes the other out of a
 * decoder's table of recent indices, so that neither is seen to be a duplicate. */
static size_t pick(const attack *a, const fc_code *code, uint32_t *indices, size_t count)
{
    const uint32_t half = (FC_MAX_INDEX + 1) / 2;
    const size_t distinct = a->distinct ? a->distinct * code->k / 128 * 2 + 2 : count;
    size_t found = 0;
    for (uint32_t index = 0; index < (a->distinct ? half : 2 * half) && found < distinct; index++) {
        if (!suits(a, code, index) || (a->distinct && !suits(a, code, index + half)))
            continue;
        indices[found++] = index;
        if (a->distinct)
            indices[found++] = index + half;
    }
    for (size_t n = found; found && n < count; n++)
        indices[n] = indices[n - found];
    return found ? count : 0;
}

static fc_status feed(fc_decoder *decoder, const fc_packet *packet)
{
    static uint8_t bytes[UINT16_MAX + FC_PACKET_OVERHEAD];
    CHECK(fc_packet_write(packet, bytes, sizeof bytes) == FC_OK);
    return fc_decoder_feed(decoder, bytes, packet->payload_size + (size_t)FC_PACKET_OVERHEAD);
}

static void report(fc_status status, uint32_t dopings, size_t workspace, clock_t began)
{
    printf("{\"status\": \"%s\", \"dopings\": %lu, \"workspace\": %zu, \"seconds\": %f}\n",
           fc_status_name(status), (unsigned long)dopings, workspace,
           (double)(clock() - began) / CLOCKS_PER_SEC);
}

static void run(const attack *a, const fc_block *block, size_t size)
{
    static uint8_t zeros[UINT16_MAX], noise[UINT16_MAX];
    static uint32_t indices[2 * FC_MAX_SYMBOLS + 2];
    static uint16_t wanted[FC_MAX_SYMBOLS];
    const uint32_t k = fc_block_symbols(block);
    fc_packet packet = {*block, 0, a->forged ? noise : zeros, block->symbol_size, FC_KIND_CODED};
    receiver r = receiver_open(block, NULL, 0);
    fc_status reason = FC_OK, status;
    fc_decoder_stats stats;
    uint64_t random = 1;
    fc_code code;
    clock_t began;
    size_t count;
    random_fill(&random, noise, sizeof noise);
    fc_code_init(&code, block);
    count = pick(a, &code, indices, 2 * k);

    began = clock();
    for (size_t n = 0; n < count; n++) {
        packet.index = indices[n];
        if ((status = feed(r.decoder, &packet)) < FC_OK)
            reason = status;
    }
    packet.kind = FC_KIND_DOPED;
    packet.payload = zeros;
    for (uint32_t rounds = 0; !fc_decoder_data(r.decoder); rounds++) {
        CHECK(rounds <= a->forged); /* forged rows cost one start from nothing */
        fc_decoder_flush(r.decoder, wanted, k, &count);
        for (size_t n = 0; n < count; n++) {
            packet.index = wanted[n];
            feed(r.decoder, &packet);
        }
    }
    stats = fc_decoder_get_stats(r.decoder);
    report(reason, stats.dopings, size, began);

    CHECK(stats.dense <= fc_decoder_defaults(block, FC_POLICY_MINIMAL).max_dense);
    for (uint32_t at = 0; at < block->length; at++)
        CHECK(!fc_decoder_data(r.decoder)[at]);
    free(r.workspace);
}

static uint32_t checksum_of_zeros(const fc_block *block)
{
    uint8_t *zeros = calloc(block->length, 1);
    uint32_t checksum;
    CHECK(zeros);
    checksum = block_checksum(zeros, block->length);
    free(zeros);
    return checksum;
}

int main(int argc, char **argv)
{
    const attack *a = attacks;
    fc_block block = {.seed = 1};
    clock_t began;
    size_t size;
    if (argc != 6) {
        for (; a < attacks + COUNT(attacks); a++)
            puts(a->name);
        return 0;
    }
    while (strcmp(a->name, argv[1]))
        CHECK(++a < attacks + COUNT(attacks));
    block.code = (uint8_t)atoi(argv[2]);
    block.symbol_size = (uint16_t)atoi(argv[4]);
    block.length = (uint32_t)atoi(argv[3]) * block.symbol_size;
    block.permanent = (uint8_t)atoi(argv[5]);

    began = clock();
    CHECK(fc_decoder_size(&block, NULL, &size) == FC_OK);
    if (size > BUDGET) {
        void *workspace = malloc(BUDGET);
        fc_decoder *decoder;
        CHECK(workspace);
        report(fc_decoder_init(&decoder, workspace, BUDGET, &block, NULL), 0, size, began);
        free(workspace);
    } else {
        block.checksum = checksum_of_zeros(&block);
        run(a, &block, size);
    }
    return 0;
}
