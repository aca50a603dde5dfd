/* A receiver that repairs a live stream, in 96 KiB of RAM. Its packets and its clock come as
 * commands from tools/bench/footprint.py. Each reply lists its events. */
#define LONGEST_COMMAND 3000

#include "commands.h"
#include "fountain_codec_stream.h"
#include "start.h"

static uint8_t receiver_memory[90000], client_memory[2048];
static fc_stream_receiver *receiver;

static void tick_at(fc_stream_time now)
{
    fc_stream_receiver_tick(receiver, now);
    put_text("ok");
    for (const fc_stream_event *event; (event = fc_stream_receiver_pop(receiver)) != NULL;) {
        put_number(event->kind);
        put_bytes(event->data, event->data_size);
    }
}

static void take(fc_stream_status (*push)(fc_stream_receiver *, const void *, size_t,
                                          fc_stream_time))
{
    const fc_stream_time now = take_number();
    size_t size;
    const uint8_t *packet = take_bytes(&size);
    push(receiver, packet, size, now);
    tick_at(now);
}

static void broadcast(void) { take(fc_stream_receiver_push); }
static void repair(void) { take(fc_stream_receiver_push_repair); }
static void tick(void) { tick_at(take_number()); }

static void report(void)
{
    const fc_stream_receiver_stats *stats = fc_stream_receiver_get_stats(receiver);
    put_text("ok");
    put_number(stack_peak());
    put_number(ram_size());
    put_number((uint32_t)stats->recovered);
    put_number((uint32_t)stats->doped);
}

int main(void)
{
    static const command commands[] = {{"broadcast", broadcast},
                                       {"repair", repair},
                                       {"tick", tick},
                                       {"report", report},
                                       {NULL, NULL}};
    fc_stream_client_config asking;
    fc_stream_receiver_config config;
    fc_stream_client_defaults(&asking, sizeof asking);
    fc_stream_receiver_defaults(&config, sizeof config);
    if (fc_stream_client_init(&config.client, client_memory, sizeof client_memory, &asking) ||
        fc_stream_receiver_init(&receiver, receiver_memory, sizeof receiver_memory, &config))
        return 1;
    serve(commands);
    return 0;
}
