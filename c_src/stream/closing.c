/* How a sender closes a block: how much parity it gets, and when that leaves. */
#include "audience.h"
#include "sender_state.h"
#include "store.h"
#include "workspace.h"

#define LONGEST_SPREAD (10 * FC_MILLISECOND)
#define LEAST_GROUP 2 /* packets */

/* Pads the live source symbols to the longest, and returns that size. */
static size_t spread_symbols(fc_stream_sender *s)
{
    size_t longest = 0, end = s->used;
    for (uint32_t n = 0; n < s->symbols; n++)
        longest = s->sizes[n] > longest ? s->sizes[n] : longest;
    for (size_t n = s->symbols; end < n * longest;) {
        const size_t size = s->sizes[--n];
        end -= size;
        memmove(s->data + n * longest, s->data + end, size);
        memset(s->data + n * longest + size, 0, longest - size);
    }
    s->used = s->symbols * longest;
    return longest;
}

/* With no repair path, a block short of rank would be lost even on a perfect link. So the symbols
 * that complete the rank are sent too. Rank depends only on the rows, and a block of one-byte
 * symbols stands in for the real one. */
static void find_completing_symbols(fc_stream_sender *s)
{
    const uint8_t zero = 0;
    fc_block twin = s->block;
    fc_decoder_options options;
    fc_decoder *decoder;
    fc_status status;
    twin.length = s->symbols;
    twin.symbol_size = 1;
    fc_workspace_fit(&twin, FC_POLICY_MINIMAL, FC_MAX_DENSE, s->rank_workspace_size, &options);
    status = fc_decoder_init(&decoder, s->rank_workspace, s->rank_workspace_size, &twin, &options);
    if (status != FC_OK)
        return;
    /* The twin has the real block's checksum, so "corrupt" too means that the rank is full. */
    for (uint32_t index = 0; index < s->end_index; index++)
        if ((status = fc_decoder_add(decoder, index, 0, &zero, 1)) == FC_COMPLETE ||
            status == FC_ERROR_CORRUPT)
            return;
    fc_decoder_flush(decoder, s->sizes, s->symbols, &s->completing);
}

static uint32_t choose_parity(fc_stream_sender *s)
{
    const uint64_t k = s->symbols;
    uint32_t parity;
    if (s->config.store) {
        fc_audience *audience = fc_store_audience(s->config.store);
        const fc_stream_time span = fc_earlier(time_in_block(s), s->config.block_time);
        parity = fc_audience_close_block(audience, s->symbols, span, s->now);
        if (adapts(s)) {
            s->stats.overhead = audience->overhead;
            if ((s->stats.adapts = fc_audience_is_heard(audience, s->now) != 0) != 0)
                return parity;
        }
    }
    parity = (uint32_t)((k * s->stats.overhead + MILLION - 1) / MILLION);
    parity = parity ? fc_max(FC_LEAST_PARITY, parity) : 0;
    return adapts(s)
               ? fc_min(parity, (uint32_t)((k * s->config.max_overhead + MILLION - 1) / MILLION))
               : parity;
}

/* Much parity at once could fill a queue, or fall to one burst of loss. If the block closed by its
 * time, the source is pausing, and the parity may use that pause. The next datagram ends it. */
static void spread_parity(fc_stream_sender *s, uint32_t parity)
{
    const fc_stream_time span = fc_earlier(s->config.block_time / 10, LONGEST_SPREAD);
    const int may_wait = s->task == TICK && s->stats.adapts && sends_at_once(s);
    s->groups = may_wait ? fc_min(parity / LEAST_GROUP, (uint32_t)(span / FC_MILLISECOND)) : 0;
    s->group_interval = span / fc_max(s->groups, 1);
    s->group_end = s->next_index;
    s->group_at = s->now;
}

int fc_closing_holds_parity(fc_stream_sender *s)
{
    if (s->task != TICK || !s->groups || s->next_index < s->group_end)
        return 0;
    if (s->now < s->group_at)
        return 1;
    s->group_end += (s->end_index - s->group_end) / s->groups;
    s->groups--;
    s->group_at += s->group_interval;
    return 0;
}

void fc_closing_start(fc_stream_sender *s)
{
    const fc_block open = s->block;
    const uint32_t k = s->symbols, parity = choose_parity(s);
    const size_t size = sends_at_once(s) ? spread_symbols(s) : k > 1 ? s->symbol_size : s->used;
    pad_last_symbol(s, size);
    fc_block_init(&s->block, s->used, (uint16_t)size, (uint8_t)s->config.code);
    s->block.stream = open.stream;
    s->block.number = open.number;
    s->block.seed = open.seed;
    s->block.live = 1;
    fc_encoder_init(&s->encoder, s->workspace, s->workspace_size, &s->block, s->data);
    if (sends_at_once(s))
        s->block.code = FC_CODE_SYSTEMATIC; /* as every receiver knows it */
    s->next_index = sends_at_once(s) ? k : 0;
    s->end_index = k + parity;
    spread_parity(s, parity);
    s->completing = s->completed = 0;
    if (s->config.store)
        fc_store_add(s->config.store, &s->block, s->data, parity, s->now);
    else if (!sends_at_once(s))
        find_completing_symbols(s);
    s->stats.blocks++;
    s->stats.symbols += sends_at_once(s) ? 0 : k;
    s->state = CLOSING;
}

/* The first parity of `rapid` is that of `systematic`. The rest has a kind of its own, which a
 * receiver that does not know the code ignores. */
static size_t relabel_parity(fc_stream_sender *s, uint32_t index, uint8_t *out)
{
    const int is_first = index == s->symbols;
    fc_block fields = s->block;
    fields.code = is_first ? FC_CODE_SYSTEMATIC : FC_CODE_RAPID;
    ++*(is_first ? &s->symbol_packets : &s->further_parity);
    return fc_message_write(out, &fields, is_first ? FC_KIND_CODED : FC_KIND_PARITY, index,
                            out + FC_HEADER_SIZE, fields.symbol_size);
}

size_t fc_closing_write(fc_stream_sender *s, uint8_t *out)
{
    const size_t size = (size_t)s->block.symbol_size + FC_PACKET_OVERHEAD;
    if (s->next_index < s->end_index) {
        fc_encoder_packets(s->encoder, s->next_index++, 1, out, size);
        if (FC_IS_RAPID(s->config.code))
            return relabel_parity(s, s->next_index - 1, out);
    } else if (s->completed < s->completing) {
        fc_encoder_answer(s->encoder, &s->sizes[s->completed++], 1, out, size);
    } else {
        return 0;
    }
    s->symbol_packets++;
    return size;
}
