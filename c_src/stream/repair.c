/* What a receiver asks its client for, and what it does with the answers. */
#include "client.h"
#include "receiver.h"

/* With fewer symbols than k over this, solving would save next to nothing. Skipping it keeps the
 * work in proportion to the packets received, whatever size of block they claim. */
#define WORTH_SOLVING 16
#define MOST_POLLING                                                                               \
    FC_SECOND /* of silence beyond the latency; then the service is left in peace */

void fc_repair_cancel(fc_stream_receiver *r, const fc_record *record)
{
    if (r->config.client && record->asked_with)
        fc_client_cancel(r->config.client, record->identity.stream, record->identity.number);
}

static uint8_t *start_request(fc_stream_receiver *r, const fc_record *record, uint32_t count,
                              int singly)
{
    const fc_stream_time deadline = fc_schedule_hole_deadline(r, record);
    return fc_client_ask(r->config.client, &record->identity, count, singly, r->now, deadline);
}

static void ask_for_missing(fc_stream_receiver *r, const fc_record *record)
{
    uint32_t count = record->k;
    uint8_t *set;
    /* An open request takes in all from `count` on. If k is unknown, that includes the last symbol
     * that has come, which ensures an answer to give it. */
    if (!fc_record_is_identified(record))
        count = record->highest - (record->highest && !record->k);
    if ((set = start_request(r, record, count, 0)) != NULL)
        for (uint32_t n = record->cursor; n < count; n++)
            if (!fc_record_source(record, n))
                fc_flip_symbol(set, n);
}

static void ask(fc_stream_receiver *r, fc_record *record)
{
    const uint16_t *wanted = NULL;
    size_t count = 0;
    uint8_t *set;
    /* With no new packet the request would be the same, and its answer as useless. */
    if (record->state != FC_PASSED || record->count > 1 || fc_record_is_whole(record) ||
        record->unrepairable || record->asked_with == record->packets + 1)
        return;
    record->asked_with = record->packets + 1;
    if (fc_record_is_identified(record) && record->coded_room &&
        record->held * WORTH_SOLVING >= record->k)
        count = fc_solve_wanted(&r->solver, record, &wanted);
    if (fc_record_is_whole(record))
        return;
    if (!count || count > record->k - record->cursor - record->known)
        ask_for_missing(r, record);
    else if ((set = start_request(r, record, record->k, r->config.policy == FC_POLICY_SEQUENTIAL)))
        while (count--)
            fc_flip_symbol(set, wanted[count]);
}

/* Working out a request is dear, so it waits until the client could send it. */
static fc_stream_time ask_time(const fc_stream_receiver *r)
{
    const fc_window *w = &r->window;
    if (!r->config.client || !r->config.asks || w->unasked == w->count ||
        fc_stream_client_get_stats(r->config.client)->pending >= FC_CLIENT_IN_FLIGHT)
        return FC_STREAM_NEVER;
    return fc_schedule_ask_time(r, fc_window_at(w, w->unasked),
                                fc_client_timeout(r->config.client));
}

int fc_repair_ask(fc_stream_receiver *r)
{
    if (r->now < ask_time(r))
        return 0;
    ask(r, fc_window_at(&r->window, r->window.unasked++));
    return 1;
}

/* When the broadcast is silent, a hello finds out what has been sent. */
static fc_stream_time poll_time(const fc_stream_receiver *r)
{
    const fc_stream_time interval = fc_later(fc_client_timeout(r->config.client), FC_POLL_INTERVAL);
    const fc_stream_time due = fc_later(r->heard + FC_SILENCE, r->polled + interval);
    return r->state == FC_FOLLOWING && due <= r->heard + r->config.latency + MOST_POLLING
               ? due
               : FC_STREAM_NEVER;
}

const fc_stream_event *fc_repair_message(fc_stream_receiver *r)
{
    fc_stream_event *event;
    size_t size;
    if (!r->config.client)
        return NULL;
    if (r->now >= poll_time(r)) {
        r->polled = r->now;
        fc_client_greet(r->config.client, r->now);
    }
    if (!(size = fc_client_pop(r->config.client, r->now, r->message)))
        return NULL;
    event = fc_event(r, FC_STREAM_MESSAGE);
    event->data = r->message;
    event->data_size = size;
    return event;
}

fc_stream_time fc_repair_deadline(const fc_stream_receiver *r)
{
    if (!r->config.client)
        return FC_STREAM_NEVER;
    return fc_earlier(fc_earlier(ask_time(r), poll_time(r)), fc_client_deadline(r->config.client));
}

static fc_stream_status take_answer(fc_stream_receiver *r, fc_record *record,
                                    const fc_packet *doped)
{
    fc_stream_status status;
    const fc_verdict verdict = fc_window_judge(r, doped, &status);
    r->stats.duplicates += verdict == FC_COPY;
    if (verdict == FC_FITS)
        status = fc_window_take(r, doped, 0);
    if (record->asked_with &&
        !fc_client_is_asking(r->config.client, r->run.stream, record->identity.number))
        ask(r, record); /* the answer was not enough */
    return status;
}

fc_stream_status fc_repair_take(fc_stream_receiver *r, const void *datagram, size_t size)
{
    fc_packet packet;
    fc_record *record;
    const int was_verified =
        fc_stream_client_get_stats(r->config.client)->standing != FC_STREAM_STANDING_UNVERIFIED;
    fc_stream_status status = fc_client_push(r->config.client, &packet, datagram, size, r->now);
    if (was_verified &&
        fc_stream_client_get_stats(r->config.client)->standing == FC_STREAM_STANDING_UNVERIFIED)
        r->doubts_service = 1;
    if (status != FC_OK || (r->state != FC_FOLLOWING && r->state != FC_ENDING) ||
        packet.block.stream != r->run.stream)
        return status;
    record = fc_window_find(&r->window, packet.block.number);
    if (packet.kind == FC_KIND_REFUSAL && packet.index == FC_REFUSED_EXPIRED && record)
        record->unrepairable = FC_STREAM_GAP_EXPIRED;
    if (!packet.block.live || (r->doubts_service && !(record && record->has_seed)))
        return FC_OK;
    if (packet.kind == FC_KIND_DOPED && record && record->state <= FC_PASSED)
        return take_answer(r, record, &packet);
    /* Only in silence: the service knows of blocks that a paced broadcast has yet to send. */
    if (fc_is_status(&packet) && r->now >= r->heard + FC_SILENCE &&
        fc_window_judge(r, &packet, &status) == FC_FITS)
        return fc_window_take(r, &packet, 0);
    return FC_OK;
}
