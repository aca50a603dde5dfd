/* The sender. A call only sets a task; `pop` does the work, one packet at a time.
 *
 *   state    on                                         goes to
 *   IDLE     a datagram                                 OPEN
 *   IDLE     finish                                     ENDED
 *   OPEN     a full block, its time, flush or finish    CLOSING
 *   CLOSING  the heartbeat after its last packet        IDLE
 *   ENDED    a tick: the end again, a limited number    ENDED
 */
#ifndef FC_STREAM_SENDER_STATE_H
#define FC_STREAM_SENDER_STATE_H

#include <string.h>

#include "messages.h"

#define MILLION 1000000u

typedef enum { IDLE, OPEN, CLOSING, ENDED } sender_state;
typedef enum { NO_TASK, TAKE_DATAGRAM, PASS, TICK, FLUSH, FINISH } sender_task;

struct fc_stream_sender {
    fc_stream_sender_config config;
    fc_stream_sender_stats stats;
    sender_state state;
    sender_task task;
    fc_stream_time now, origin, closes_at, last_sent;
    uint32_t symbol_size;                    /* the most */
    size_t stamp_size;                       /* 0 if datagrams carry no time */
    uint32_t symbol_packets, further_parity; /* as a heartbeat counts them */
    uint32_t previous_k, ends_left;

    const uint8_t *datagram;
    size_t datagram_size;
    uint32_t parts, parts_sent;

    /* The open block. Live source symbols lie end to end until it closes. */
    fc_block block;
    uint8_t *data;
    uint16_t *sizes; /* of live source symbols; at the close, the completing symbols */
    size_t used;
    uint32_t symbols;

    /* The closing block. */
    fc_encoder *encoder;
    uint32_t next_index, end_index;
    uint32_t groups, group_end; /* parity that is spread out leaves in groups */
    fc_stream_time group_at, group_interval;
    size_t completing, completed;
    void *workspace, *rank_workspace;
    size_t workspace_size, rank_workspace_size;
};

static inline int sends_at_once(const fc_stream_sender *s)
{
    return fc_is_systematic(s->config.code);
}

static inline int adapts(const fc_stream_sender *s)
{
    return s->config.overhead == FC_STREAM_OVERHEAD_AUTO;
}

/* Since the time in the block's seed, which is in whole milliseconds. */
static inline fc_stream_time time_in_block(const fc_stream_sender *s)
{
    const fc_stream_time opened = s->closes_at - s->config.block_time;
    return fc_later(0, s->now - opened) + fc_later(0, opened - s->origin) % FC_MILLISECOND;
}

static inline void pad_last_symbol(fc_stream_sender *s, size_t symbol_size)
{
    memset(s->data + s->used, 0, s->symbols * symbol_size - s->used);
}

/* ---- closing.c ---- */

/* Closes the open block. */
void fc_closing_start(fc_stream_sender *s);

/* Whether the rest of the parity waits for a later tick. */
int fc_closing_holds_parity(fc_stream_sender *s);

/* Writes the next packet of the closing block. Returns its size, or 0 after the last. */
size_t fc_closing_write(fc_stream_sender *s, uint8_t *out);

#endif
