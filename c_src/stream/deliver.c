/* Reads the head of the window, and gives up on it when it has waited too long. */
#include "receiver.h"

#define LEAST_BUFFER 2048u

static const fc_stream_event *report_gap(fc_stream_receiver *r, fc_record *record, uint32_t symbols,
                                         uint32_t reason)
{
    fc_stream_event *gap = fc_event(r, FC_STREAM_GAP);
    gap->block = record->identity.number;
    gap->blocks = record->count;
    gap->symbols = symbols;
    gap->reason = r->missed = (uint8_t)reason;
    r->stats.blocks_lost += record->has_gap ? 0 : record->count;
    record->has_gap = 1;
    r->stats.symbols_lost += symbols;
    return gap;
}

static int grow_buffer(fc_stream_receiver *r, size_t needed)
{
    fc_reader *reader = &r->reader;
    size_t room = LEAST_BUFFER;
    uint8_t *buffer;
    while (room < needed)
        room *= 2;
    if (!(buffer = fc_pool_grow(&r->pool, reader->buffer, reader->room, room)))
        return 0;
    reader->buffer = buffer;
    reader->room = room;
    return 1;
}

/* The next event from the symbol at the cursor, or NULL once it has been read. */
static const fc_stream_event *read_symbol(fc_stream_receiver *r, fc_record *head,
                                          const fc_symbol *symbol)
{
    const uint8_t *data;
    size_t size;
    fc_stream_event *event;
    int outcome;
    while ((outcome = fc_reader_read(&r->reader, symbol->bytes, symbol->size, &data, &size)) ==
           FC_READ_NO_ROOM) {
        if (!grow_buffer(r, size)) {
            fc_reader_skip(&r->reader, symbol->bytes);
            return report_gap(r, head, 1, FC_STREAM_GAP_OVERFLOW);
        }
    }
    if (outcome == FC_READ_END) {
        head->cursor++;
        head->known--;
        r->stats.symbols++;
        return NULL;
    }
    event = fc_event(r, FC_STREAM_DATAGRAM);
    event->data = data;
    event->data_size = size;
    event->delay = r->now - fc_earlier(r->now, fc_record_since(head, head->cursor));
    event->sent_at = r->last_sent_at;
    event->reason = r->missed;
    r->missed = 0;
    r->stats.datagrams++;
    r->stats.bytes_out += size;
    r->stats.delay_sum += fc_earlier(event->delay, INT64_MAX - r->stats.delay_sum);
    r->stats.delay_max = fc_later(r->stats.delay_max, event->delay);
    return event;
}

static void pass_hole(fc_stream_receiver *r, fc_record *head)
{
    head->cursor = fc_record_next_known(head);
    fc_reader_reset(&r->reader);
}

/* Returns whether room is still short once all that costs no data has been let go. */
static int is_overflowing(fc_stream_receiver *r, fc_record *head)
{
    const size_t most = r->pool.size - r->pool.size / 8, before = r->pool.used;
    const int was_short = r->is_short_of_room;
    r->is_short_of_room = 0;
    if (r->window.count - r->window.head > r->window.most_waiting)
        return 1;
    if (!was_short && r->pool.used <= most)
        return 0;
    while (fc_window_forget(r))
        continue;
    if (head && (r->pool.used > most || r->pool.used == before)) {
        fc_solve_forget(&r->solver, head);
        fc_record_drop_symbols(head, &r->pool, FC_DROP_DELIVERED);
    }
    return r->pool.used > most || r->pool.used == before;
}

fc_stream_time fc_deliver_deadline(const fc_stream_receiver *r)
{
    const fc_record *head = fc_window_head(&r->window);
    return head ? fc_schedule_deadline(r, head) : FC_STREAM_NEVER;
}

/* Why the head can wait no longer for the symbol at its cursor; 0 if it can. */
static uint32_t reason_to_give_up(fc_stream_receiver *r, fc_record *head)
{
    const int is_waiting = fc_record_since(head, head->cursor) != FC_STREAM_NEVER;
    if (is_overflowing(r, head) && is_waiting)
        return FC_STREAM_GAP_OVERFLOW;
    if (r->is_ticked && (r->now >= fc_deliver_deadline(r) || fc_schedule_is_past_help(r, head)))
        return head->unrepairable && head->closed_at != FC_STREAM_NEVER ? head->unrepairable
                                                                        : FC_STREAM_GAP_DEADLINE;
    return is_waiting && (r->is_flushed || r->state == FC_LEAVING) ? FC_STREAM_GAP_FLUSH : 0;
}

/* Returns 0 if the symbol at the cursor is not due yet. */
static int start_symbol(fc_stream_receiver *r, fc_record *head)
{
    if (r->config.steady && !r->is_flushed && r->state != FC_LEAVING &&
        r->now < fc_deliver_deadline(r) && !is_overflowing(r, head))
        return 0;
    r->last_sent_at = fc_schedule_sent_at(r, head, head->cursor);
    return 1;
}

static const fc_stream_event *report_abandoned(fc_stream_receiver *r, fc_record *head)
{
    const uint32_t end = head->k ? head->k : fc_max(head->highest, head->cursor);
    fc_record_move(head, FC_HOLE_REACHED);
    return report_gap(r, head, end - fc_min(end, head->cursor + head->known), r->gap_reason);
}

const fc_stream_event *fc_deliver(fc_stream_receiver *r)
{
    fc_record *head;
    while ((head = fc_window_head(&r->window)) != NULL) {
        const fc_symbol *symbol = fc_record_source(head, head->cursor);
        const fc_stream_event *event;
        if (symbol) {
            if (!r->reader.offset && !start_symbol(r, head))
                return NULL;
            if ((event = read_symbol(r, head, symbol)) != NULL)
                return event;
        } else if (head->k && head->cursor >= head->k) {
            fc_window_retire_head(r);
        } else if (head->state == FC_REPORTED) {
            r->missed = (uint8_t)r->gap_reason;
            if (head->known)
                pass_hole(r, head);
            else
                fc_window_retire_head(r);
        } else if (head->state == FC_ABANDONED) {
            return report_abandoned(r, head);
        } else if (!(r->gap_reason = reason_to_give_up(r, head))) {
            return NULL;
        } else if (head->closed_at == FC_STREAM_NEVER && head->known) {
            /* It still takes data, so only its first hole is given up. */
            const uint32_t start = head->cursor;
            pass_hole(r, head);
            return report_gap(r, head, head->cursor - start, r->gap_reason);
        } else {
            if (fc_record_is_identified(head))
                fc_solve_salvage(&r->solver, head);
            fc_record_move(head, FC_GIVEN_UP);
        }
    }
    is_overflowing(r, NULL);
    return NULL;
}

const fc_stream_event *fc_deliver_cut_off(fc_stream_receiver *r)
{
    const fc_record *head = fc_window_head(&r->window);
    fc_record rest = {.identity.number = head ? head->identity.number : r->window.next_number,
                      .count = 1,
                      .has_gap = head && head->has_gap};
    r->run.number = rest.identity.number;
    r->run.cursor = head ? head->cursor : 0;
    r->stats.blocks++;
    return report_gap(r, &rest, 0, FC_STREAM_GAP_FLUSH);
}
