/* The sender's public calls, and the filling of a block. sender_state.h gives the idea. */
#include "sender.h"

#include <string.h>

#include "audience.h"
#include "framing.h"
#include "sender_state.h"
#include "store.h"
#include "workspace.h"

#define MOST_OVERHEAD (5 * MILLION)
#define LEAST_MTU 576
#define MOST_MTU 16384
#define IPV6_AND_UDP 48

void fc_stream_sender_defaults(fc_stream_sender_config *config, size_t size)
{
    const fc_stream_sender_config defaults = {.size = size,
                                              .code =
                                                  FC_HAS_RAPID ? FC_CODE_RAPID : FC_CODE_SYSTEMATIC,
                                              .overhead = FC_STREAM_OVERHEAD_AUTO,
                                              .max_overhead = MILLION,
                                              .k = 256,
                                              .block_time = 100 * FC_MILLISECOND,
                                              .mtu = 1500,
                                              .max_datagram = FC_STREAM_MAX_DATAGRAM};
    memcpy(config, &defaults, size < sizeof defaults ? size : sizeof defaults);
}

static uint32_t symbols_for(const fc_stream_sender *s, size_t size)
{
    const size_t room = s->stats.max_whole;
    return size <= room ? 1 : (uint32_t)((size + room - 1) / room);
}

/* A smaller block may need more, since `rapid` changes its method at each power of two. */
static fc_status find_workspace_size(fc_block block, size_t *most)
{
    fc_status status = fc_encoder_size(&block, most);
    const uint32_t k = fc_block_symbols(&block);
    block.permanent = 0;
    for (uint32_t smaller = 1; smaller < k && status == FC_OK; smaller *= 2) {
        size_t size;
        block.length = smaller * block.symbol_size;
        if ((status = fc_encoder_size(&block, &size)) == FC_OK && size > *most)
            *most = size;
    }
    return status;
}

static fc_stream_status lay_out(fc_stream_sender *s, fc_arena *arena,
                                const fc_stream_sender_config *config)
{
    fc_decoder_options options;
    fc_block largest;
    uint32_t most;
    if (config->size != sizeof *config ||
        (config->overhead == FC_STREAM_OVERHEAD_AUTO ? config->max_overhead : config->overhead) >
            MOST_OVERHEAD ||
        !config->k || config->k > FC_STREAM_MAX_SYMBOLS || config->block_time <= 0 ||
        config->block_time > -FC_LONG_AGO || config->mtu < LEAST_MTU || config->mtu > MOST_MTU ||
        config->max_datagram > FC_STREAM_MAX_DATAGRAM || config->code > UINT8_MAX)
        return FC_ERROR_ARGUMENT;
    *s = (fc_stream_sender){.config = *config, .stats.size = sizeof s->stats};
    s->symbol_size = config->mtu - IPV6_AND_UDP - FC_STREAM_SEAL_OVERHEAD - FC_PACKET_OVERHEAD;
    /* Stamps come only with what a released sender could not be asked for. */
    if (sends_at_once(s) && (adapts(s) || config->code == FC_CODE_RAPID))
        s->stamp_size = fc_stamp_size(config->block_time + FC_MILLISECOND);
    s->stats.max_whole = s->symbol_size - FC_FRAGMENT_HEADER - (uint32_t)s->stamp_size;
    s->stats.overhead =
        adapts(s) ? fc_min(FC_USUAL_OVERHEAD, config->max_overhead) : config->overhead;
    most = fc_max(config->k, symbols_for(s, config->max_datagram));
    if (fc_block_init(&largest, (size_t)most * s->symbol_size, (uint16_t)s->symbol_size,
                      (uint8_t)config->code) != FC_OK ||
        find_workspace_size(largest, &s->workspace_size) != FC_OK)
        return FC_ERROR_ARGUMENT;
    if (!sends_at_once(s) && !config->store) {
        fc_block_init(&largest, most, 1, largest.code);
        s->rank_workspace_size =
            fc_workspace_fit(&largest, FC_POLICY_MINIMAL, FC_MAX_DENSE, SIZE_MAX, &options);
    }
    s->data = fc_arena_take(arena, most, s->symbol_size);
    s->sizes = fc_arena_take(arena, most, sizeof *s->sizes);
    s->workspace = fc_arena_take(arena, 1, s->workspace_size);
    s->rank_workspace = fc_arena_take(arena, 1, s->rank_workspace_size);
    return FC_OK;
}

fc_stream_status fc_stream_sender_size(const fc_stream_sender_config *config, size_t *size)
{
    fc_arena arena = {NULL, 0};
    fc_stream_sender draft;
    const fc_stream_status status = lay_out(&draft, &arena, config);
    fc_arena_take(&arena, 1, sizeof draft);
    return status == FC_OK ? fc_arena_size(&arena, size) : status;
}

fc_stream_status fc_stream_sender_init(fc_stream_sender **sender, void *memory, size_t size,
                                       const fc_stream_sender_config *config)
{
    size_t needed;
    const fc_stream_status status = fc_stream_sender_size(config, &needed);
    fc_stream_sender *s;
    fc_arena arena;
    if (status != FC_OK)
        return status;
    if (size < needed)
        return FC_ERROR_SPACE;
    if (config->store && !fc_store_claim(config->store, config->stream))
        return FC_ERROR_ARGUMENT;
    arena = fc_arena_over(memory);
    *sender = s = fc_arena_take(&arena, 1, sizeof *s);
    lay_out(s, &arena, config);
    if (config->store && adapts(s)) {
        fc_audience *audience = fc_store_audience(config->store);
        audience->overhead = s->stats.overhead;
        audience->most_overhead = config->max_overhead;
        audience->is_rapid = config->code == FC_CODE_RAPID;
    }
    s->block.stream = config->stream;
    s->origin = s->last_sent = FC_STREAM_NEVER;
    return FC_OK;
}

static fc_stream_status set_task(fc_stream_sender *s, sender_task task, fc_stream_time now)
{
    if (s->task != NO_TASK)
        return FC_STREAM_ERROR_BUSY;
    /* A time on the wire that went back would look like a restart. */
    if (s->last_sent != FC_STREAM_NEVER && now < s->now - FC_MILLISECOND) {
        s->origin = fc_after(s->origin, now - s->now);
        s->closes_at += now - s->now;
        s->group_at += now - s->now;
        s->last_sent += now - s->now;
    }
    s->task = task;
    s->now = now;
    return FC_OK;
}

fc_stream_status fc_stream_sender_push(fc_stream_sender *s, const void *datagram, size_t size,
                                       fc_stream_time now)
{
    if (s->state == ENDED)
        return FC_STREAM_ERROR_FINISHED;
    if (size > s->config.max_datagram)
        return FC_ERROR_ARGUMENT;
    if (set_task(s, TAKE_DATAGRAM, now) != FC_OK)
        return FC_STREAM_ERROR_BUSY;
    s->datagram = datagram;
    s->datagram_size = size;
    s->parts = symbols_for(s, size);
    s->parts_sent = 0;
    s->stats.datagrams++;
    s->stats.bytes_in += size;
    return FC_OK;
}

fc_stream_status fc_sender_push_nothing(fc_stream_sender *s, fc_stream_time now)
{
    return set_task(s, s->state == OPEN && now >= s->closes_at ? FLUSH : PASS, now);
}

fc_stream_status fc_stream_sender_tick(fc_stream_sender *s, fc_stream_time now)
{
    return set_task(s, TICK, now);
}

fc_stream_status fc_stream_sender_flush(fc_stream_sender *s, fc_stream_time now)
{
    return set_task(s, FLUSH, now);
}

fc_stream_status fc_stream_sender_finish(fc_stream_sender *s, fc_stream_time now)
{
    return set_task(s, FINISH, now);
}

static uint32_t timed_seed(const fc_stream_sender *s, uint32_t number)
{
    const fc_stream_time elapsed = s->now > s->origin ? s->now - s->origin : 0;
    return fc_timed_seed(s->config.stream, number, (uint32_t)(elapsed / FC_MILLISECOND));
}

static size_t write_status(fc_stream_sender *s, uint32_t kind, uint8_t *out)
{
    const fc_block fields = {.stream = s->config.stream,
                             .number = s->block.number,
                             .seed = timed_seed(s, s->block.number),
                             .length = s->previous_k,
                             .checksum = s->symbol_packets,
                             .code = adapts(s) ? FC_STATUS_ADAPTS : 0,
                             .live = 1};
    const size_t size =
        fc_message_write(out, &fields, kind, s->further_parity & FC_MAX_INDEX, NULL, 0);
    if (s->config.store)
        fc_store_set_status(s->config.store, out);
    return size;
}

/* ---- Filling a block ---- */

static void open_block(fc_stream_sender *s)
{
    if (s->origin == FC_STREAM_NEVER)
        s->origin = s->now;
    s->block = (fc_block){.stream = s->config.stream,
                          .number = s->block.number,
                          .seed = timed_seed(s, s->block.number),
                          .length = s->previous_k,
                          .code = FC_CODE_SYSTEMATIC,
                          .live = 1};
    s->used = s->symbols = 0;
    s->closes_at = s->now + s->config.block_time;
    s->state = OPEN;
}

/* Bytes of a datagram that still fit the last symbol. */
static size_t room_left(const fc_stream_sender *s)
{
    const size_t left = sends_at_once(s) ? 0 : (size_t)s->symbols * s->symbol_size - s->used;
    return left > FC_FRAGMENT_HEADER ? left - FC_FRAGMENT_HEADER : 0;
}

static int block_has_room(const fc_stream_sender *s, size_t size)
{
    const size_t room = room_left(s);
    return s->symbols + (room && size <= room ? 0 : symbols_for(s, size - room)) <= s->config.k;
}

/* One fragment for each symbol. Equal parts keep the longest symbol, and so parity, short. */
static size_t write_source(fc_stream_sender *s, uint8_t *out)
{
    const size_t whole = s->datagram_size, start = whole * s->parts_sent / s->parts;
    const size_t end = whole * ++s->parts_sent / s->parts;
    uint8_t *symbol = s->data + s->used;
    const size_t stamp_size = s->parts_sent == 1 ? s->stamp_size : 0;
    const size_t size =
        stamp_size + fc_fragment_write(symbol + stamp_size, s->datagram, whole, start, end);
    if (stamp_size)
        fc_stamp_write(symbol, stamp_size, time_in_block(s));
    s->used += size;
    s->sizes[s->symbols] = (uint16_t)size;
    s->symbol_packets++;
    s->stats.symbols++;
    return fc_message_write(out, &s->block, FC_KIND_SOURCE, s->symbols++, symbol, size);
}

/* Lays fragments end to end. */
static void pack(fc_stream_sender *s)
{
    size_t start = 0;
    do {
        size_t end;
        if (!room_left(s)) {
            pad_last_symbol(s, s->symbol_size);
            s->used = (size_t)s->symbols++ * s->symbol_size;
        }
        end = start + room_left(s) < s->datagram_size ? start + room_left(s) : s->datagram_size;
        s->used += fc_fragment_write(s->data + s->used, s->datagram, s->datagram_size, start, end);
        start = end;
    } while (start < s->datagram_size);
    s->parts_sent = s->parts;
}

/* ---- Tasks ---- */

static int must_close(const fc_stream_sender *s)
{
    if (s->task != TAKE_DATAGRAM)
        return s->task >= FLUSH || s->now >= s->closes_at;
    if (s->parts_sent)
        return s->parts_sent == s->parts && !block_has_room(s, 0);
    return s->symbols && (s->now >= s->closes_at || !block_has_room(s, s->datagram_size));
}

static size_t end_task(fc_stream_sender *s, uint8_t *out)
{
    const sender_task task = s->task;
    const int is_first = s->last_sent == FC_STREAM_NEVER;
    const int is_due = task == TICK && (is_first || s->now >= fc_stream_sender_deadline(s));
    s->task = NO_TASK;
    if (is_first)
        s->last_sent = s->now;
    if (task == FINISH && s->state != ENDED) {
        s->state = ENDED;
        s->ends_left = FC_END_REPEATS;
    } else if (!is_due) {
        return 0;
    }
    s->ends_left -= s->state == ENDED;
    return write_status(s, s->state == ENDED ? FC_KIND_END : FC_KIND_HEARTBEAT, out);
}

static size_t write_closing(fc_stream_sender *s, uint8_t *out)
{
    const size_t size = fc_closing_write(s, out);
    if (size)
        return size;
    s->previous_k = s->symbols;
    s->block.number = fc_number_plus(s->block.number, 1);
    s->state = IDLE;
    return write_status(s, FC_KIND_HEARTBEAT, out);
}

static size_t next_packet(fc_stream_sender *s, uint8_t *out)
{
    while (s->task != NO_TASK) {
        if (s->state == CLOSING && !fc_closing_holds_parity(s))
            return write_closing(s, out);
        if (s->state == CLOSING)
            s->task = NO_TASK;
        else if (s->state == OPEN && must_close(s))
            fc_closing_start(s);
        else if (s->task != TAKE_DATAGRAM || s->parts_sent == s->parts)
            return end_task(s, out);
        else if (s->state == IDLE)
            open_block(s);
        else if (sends_at_once(s))
            return write_source(s, out);
        else
            pack(s);
    }
    return 0;
}

size_t fc_stream_sender_pop(fc_stream_sender *s, void *out)
{
    const size_t size = next_packet(s, out);
    if (size) {
        s->last_sent = s->now;
        s->stats.packets++;
        s->stats.bytes_out += size;
    }
    return size;
}

fc_stream_time fc_stream_sender_deadline(const fc_stream_sender *s)
{
    if (s->state == CLOSING)
        return s->group_at;
    if (s->state == ENDED)
        return s->ends_left ? s->last_sent + FC_END_INTERVAL : FC_STREAM_NEVER;
    return fc_earlier(s->state == OPEN ? s->closes_at : FC_STREAM_NEVER,
                      fc_after(s->last_sent, FC_HEARTBEAT_INTERVAL));
}

const fc_stream_sender_stats *fc_stream_sender_get_stats(const fc_stream_sender *s)
{
    return &s->stats;
}
