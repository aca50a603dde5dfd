#define _POSIX_C_SOURCE 200809L
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "fountain_codec.h"
#include "timing.h"

uint8_t *reserve(buffer *kept, size_t size)
{
    if (size > kept->size) {
        free(kept->bytes);
        if (posix_memalign((void **)&kept->bytes, 64, kept->size = size + size / 8))
            abort();
        memset(kept->bytes, 0, kept->size);
    }
    return kept->bytes;
}

buffer packets;

double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

void bench_memcpy(bench_job *job)
{
    uint8_t *wire = reserve(&packets, length(job));
    double start = now();
    memcpy(wire, job->data, length(job));
    job->encode_seconds = now() - start;
    start = now();
    memcpy(job->out, wire, length(job));
    job->decode_seconds = now() - start;
    job->used = job->k;
}

void bench_fountain(bench_job *job, int code)
{
    static buffer encoding, decoding, answer;
    static uint16_t wanted[FC_MAX_SYMBOLS];
    const size_t size = job->symbol_size + (size_t)FC_PACKET_OVERHEAD;
    /* `soliton` stops at k packets and dopes the rest. The others get no feedback. */
    const uint32_t most = code == FC_CODE_SOLITON ? job->k : job->arrival_count;
    uint8_t *wire = reserve(&packets, packets_made(job) * size);
    uint8_t *doped = reserve(&answer, job->k * size);
    fc_encoder *encoder;
    fc_decoder *decoder;
    fc_block block;
    fc_packet first;
    size_t room, count = 0;
    uint32_t used = 0;
    double start = now();

    job->used = 0;
    if (fc_block_init(&block, length(job), (uint16_t)job->symbol_size, (uint8_t)code))
        return;
    block.seed = job->seed;
    if (fc_encoder_size(&block, &room) ||
        fc_encoder_init(&encoder, reserve(&encoding, room), room, &block, job->data))
        return;
    fc_encoder_packets(encoder, 0, job->sent, wire, size);
    job->encode_seconds = now() - start;
    fc_encoder_packets(encoder, job->sent, packets_made(job) - job->sent, wire + job->sent * size,
                       size);

    start = now();
    if (fc_packet_parse(&first, wire + job->arrivals[0] * size, size) ||
        fc_decoder_size(&first.block, NULL, &room) ||
        fc_decoder_init(&decoder, reserve(&decoding, room), room, &first.block, NULL))
        return;
    while (used < most &&
           fc_decoder_feed(decoder, wire + job->arrivals[used++] * size, size) == FC_OK)
        ;
    if (code == FC_CODE_SOLITON) {
        fc_decoder_flush(decoder, wanted, FC_MAX_SYMBOLS, &count);
        fc_encoder_answer(encoder, wanted, count, doped, size);
        for (size_t n = 0; n < count; n++)
            fc_decoder_feed(decoder, doped + n * size, size);
    }
    job->decode_seconds = now() - start;
    if (fc_decoder_data(decoder)) {
        memcpy(job->out, fc_decoder_data(decoder), length(job));
        job->used = used + (uint32_t)count;
    }
}

/* Wirehair's calls return 0 for success. */
static struct {
    int (*init)(int version);
    void *(*encoder)(void *reuse, const void *data, uint64_t length, uint32_t symbol_size);
    int (*encode)(void *codec, unsigned index, void *out, uint32_t capacity, uint32_t *size);
    void *(*decoder)(void *reuse, uint64_t length, uint32_t symbol_size);
    int (*decode)(void *codec, unsigned index, const void *symbol, uint32_t size);
    int (*recover)(void *codec, void *out, uint64_t length);
} wirehair;

int find(void *library, const char *name, void *function)
{
    void *address = dlsym(library, name);
    memcpy(function, &address, sizeof address);
    return address != NULL;
}

int bench_load_wirehair(const char *path)
{
    void *library = dlopen(path, RTLD_NOW);
    return library && find(library, "wirehair_init_", &wirehair.init) &&
           find(library, "wirehair_encoder_create", &wirehair.encoder) &&
           find(library, "wirehair_encode", &wirehair.encode) &&
           find(library, "wirehair_decoder_create", &wirehair.decoder) &&
           find(library, "wirehair_decode", &wirehair.decode) &&
           find(library, "wirehair_recover", &wirehair.recover) && wirehair.init(2) == 0;
}

void bench_wirehair(bench_job *job)
{
    static void *encoder, *decoder;
    const uint32_t size = job->symbol_size, made = packets_made(job);
    uint8_t *wire = reserve(&packets, (size_t)made * size);
    uint32_t index = 0, used = 0, written;
    int status = 1;
    double start = now();

    job->used = 0;
    if (!(encoder = wirehair.encoder(encoder, job->data, length(job), size)))
        return;
    for (; index < made; index++) {
        wirehair.encode(encoder, index, wire + (size_t)index * size, size, &written);
        if (index + 1 == job->sent)
            job->encode_seconds = now() - start;
    }

    start = now();
    if (!(decoder = wirehair.decoder(decoder, length(job), size)))
        return;
    while (status && used < job->arrival_count) {
        index = job->arrivals[used++];
        status = wirehair.decode(decoder, index, wire + (size_t)index * size, size);
    }
    if (!status && !wirehair.recover(decoder, job->out, length(job)))
        job->used = used;
    job->decode_seconds = now() - start;
}
