/* One turn of `tools.bench stream speed` from C, as tools/bench/stream_worker.py does it from
 * Python.
 *
 *   stream_speed CODE */
#define _POSIX_C_SOURCE 200809L

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "fountain_codec_stream.h"
#include "support.h"

enum { SIZE = 1316, BATCH = 32, BATCHES = 1000, MTU = 1500, MOST_PACKETS = 400 };

static uint8_t datagrams[BATCH][SIZE], packets[MOST_PACKETS][MTU];
static uint8_t sender_memory[2 << 20], store_memory[64 << 20], receiver_memory[128 << 20];

static double microseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return 1e6 * (double)now.tv_sec + 1e-3 * (double)now.tv_nsec;
}

static void pop_all(fc_stream_receiver *rx)
{
    while (fc_stream_receiver_pop(rx))
        continue;
}

int main(int argc, char **argv)
{
    fc_stream_sender_config sending;
    fc_stream_receiver_config receiving;
    fc_stream_sender *tx;
    fc_stream_receiver *rx;
    double to_send = 0, to_receive = 0;
    uint64_t chance = 0;
    CHECK(argc == 2);
    random_fill(&chance, datagrams[0], sizeof datagrams);
    fc_stream_sender_defaults(&sending, sizeof sending);
    fc_stream_receiver_defaults(&receiving, sizeof receiving);
    sending.code = (uint32_t)atoi(argv[1]);
    sending.overhead = 150000;
    receiving.latency = 100000;
    CHECK(!fc_stream_store_init(&sending.store, store_memory, sizeof store_memory, 100000, 0));
    CHECK(!fc_stream_sender_init(&tx, sender_memory, sizeof sender_memory, &sending));
    CHECK(!fc_stream_receiver_init(&rx, receiver_memory, sizeof receiver_memory, &receiving));
    for (fc_stream_time step = 0; step < BATCHES; step++) {
        const fc_stream_time now = step * BATCH * SIZE * 8 / 400;
        size_t sizes[MOST_PACKETS], count = 0;
        double start = microseconds();
        for (size_t n = 0; n < BATCH; n++) {
            fc_stream_sender_push(tx, datagrams[n], SIZE, now);
            while ((sizes[count] = fc_stream_sender_pop(tx, packets[count])) != 0)
                CHECK(++count < MOST_PACKETS);
        }
        to_send += microseconds() - start;
        start = microseconds();
        for (size_t n = 0; n < count; n++) {
            if (random_below(&chance, 20))
                fc_stream_receiver_push(rx, packets[n], sizes[n], now);
            pop_all(rx);
        }
        fc_stream_receiver_tick(rx, now);
        pop_all(rx);
        to_receive += microseconds() - start;
    }
    CHECK(!fc_stream_receiver_get_stats(rx)->rejected);
    CHECK(fc_stream_receiver_get_stats(rx)->datagrams >= BATCH * BATCHES * 4 / 5);
    printf("{\"send\": %f, \"receive\": %f}\n", to_send / (BATCH * BATCHES),
           to_receive / (BATCH * BATCHES));
    return 0;
}
