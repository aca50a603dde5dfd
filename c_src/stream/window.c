/* The blocks of one run. spec/stream.md, "Restarts and strays", gives the rules. */
#include "client.h"
#include "receiver.h"

#define MOST_JUMP 1024      /* in block numbers, while the run is being heard */
#define MOST_SKIPPED 256    /* blocks lost whole that each get a record. The rest share one. */
#define FEW_SKIPPED 4       /* the same, once thousands wait, as in a flood of jumps */
#define MOST_REMEMBERED 64  /* retired blocks */
#define MOST_STRAYS 2       /* symbols that may be thrown away with a front */
#define UNLIKELY_OVERTAKE 4 /* blocks by which a lone packet is not merely early */

/* ---- The ring ---- */

static uint32_t blocks_back(const fc_window *w, uint32_t number)
{
    return (w->next_number - number) & FC_MAX_INDEX;
}

/* The place of the record that covers a block, or FC_NONE. */
static uint32_t place_of(const fc_window *w, uint32_t number)
{
    const uint32_t back = blocks_back(w, number);
    uint32_t low = w->count - fc_min(back, w->count), high = w->count;
    /* It is at `low`, unless a record after that covers several blocks. */
    while (low < high) {
        const fc_record *record = fc_window_at(w, low);
        const uint32_t middle = low + (high - low + 1) / 2;
        if (((number - record->identity.number) & FC_MAX_INDEX) < record->count)
            return low;
        if (middle == high)
            break;
        if (blocks_back(w, fc_window_at(w, middle)->identity.number) >= back)
            low = middle;
        else
            high = middle;
    }
    return FC_NONE;
}

fc_record *fc_window_find(const fc_window *w, uint32_t number)
{
    const uint32_t place = place_of(w, number);
    return place != FC_NONE && fc_window_at(w, place)->count == 1 ? fc_window_at(w, place) : NULL;
}

int fc_window_forget(fc_stream_receiver *r)
{
    fc_window *w = &r->window;
    if (!w->head)
        return 0;
    fc_record_free(fc_window_at(w, 0), &r->pool);
    w->oldest = (w->oldest + 1) % w->places;
    w->head--;
    w->unasked--;
    w->count--;
    return 1;
}

static void drop_last(fc_stream_receiver *r)
{
    fc_window *w = &r->window;
    fc_record *last = fc_window_at(w, --w->count);
    w->next_number = last->identity.number;
    w->head = fc_min(w->head, w->count);
    w->unasked = fc_min(w->unasked, w->count);
    fc_repair_cancel(r, last);
    fc_solve_forget(&r->solver, last);
    fc_record_free(last, &r->pool);
}

static fc_record *append(fc_stream_receiver *r, uint32_t count)
{
    fc_window *w = &r->window;
    fc_record *record;
    if (w->count == w->places)
        fc_window_forget(r);
    record = fc_window_at(w, w->count++);
    *record = (fc_record){.identity = {.stream = r->run.stream, .number = w->next_number},
                          .count = count,
                          .closed_at = FC_STREAM_NEVER,
                          .passed_at = FC_STREAM_NEVER,
                          .state = FC_ARRIVING};
    w->next_number = fc_number_plus(w->next_number, count);
    return record;
}

void fc_window_start(fc_stream_receiver *r, uint32_t number, uint32_t cursor)
{
    fc_window *w = &r->window;
    while (w->count)
        drop_last(r);
    *w = (fc_window){.ring = w->ring,
                     .places = w->places,
                     .most_waiting = w->most_waiting,
                     .next_number = number,
                     .knows_sent = !number && !cursor};
    fc_reader_reset(&r->reader);
    if (cursor)
        append(r, 1)->cursor = cursor;
}

void fc_window_retire_head(fc_stream_receiver *r)
{
    fc_window *w = &r->window;
    fc_record *head = fc_window_at(w, w->head++);
    w->unasked = fc_max(w->unasked, w->head);
    r->stats.blocks += head->count;
    fc_record_move(head, FC_ALL_READ);
    if (r->config.client && head->has_gap)
        fc_client_abandon(r->config.client, r->run.stream, head->identity.number, r->now);
    fc_repair_cancel(r, head);
    fc_solve_forget(&r->solver, head);
    fc_record_drop_symbols(head, &r->pool, FC_DROP_ALL);
    fc_reader_reset(&r->reader);
    if (w->head > fc_min(MOST_REMEMBERED, w->places - w->most_waiting))
        fc_window_forget(r);
}

/* ---- Judging a packet ---- */

static uint32_t least_k(const fc_record *record) { return fc_max(record->highest, record->cursor); }

static int rules_out_k(const fc_record *record, uint32_t k)
{
    if (record->k && (fc_record_is_identified(record) || record->state == FC_RETIRED))
        return k != record->k;
    return k < least_k(record);
}

static fc_verdict judge_status(const fc_window *w, const fc_packet *status, const fc_record *record)
{
    const uint32_t number = status->block.number, k = status->block.length;
    const fc_record *before = fc_window_find(w, fc_number_plus(number, FC_MAX_INDEX));
    if (before && k && rules_out_k(before, k))
        return FC_CONFLICT;
    if (fc_blocks_after(number, w->next_number) >= 0)
        return FC_FITS;
    if (status->kind == FC_KIND_END)
        return FC_CONFLICT;
    return !record ? FC_LATE : number == w->front.number ? FC_FITS : FC_COPY;
}

static int contradicts(const fc_record *record, const fc_packet *packet)
{
    const fc_block *known = &record->identity;
    if (record->has_seed && known->seed != packet->block.seed)
        return 1;
    if (packet->kind == FC_KIND_SOURCE)
        return (record->k && packet->index >= record->k) ||
               (fc_record_is_identified(record) &&
                (known->code != FC_CODE_SYSTEMATIC || packet->payload_size > known->symbol_size));
    if (record->parity_code && fc_parity_code(packet) &&
        fc_parity_code(packet) != record->parity_code)
        return 1;
    if (fc_record_is_identified(record))
        return !fc_same_block(known, &packet->block);
    return (record->highest && packet->block.code != FC_CODE_SYSTEMATIC) ||
           fc_block_symbols(&packet->block) < record->cursor ||
           (record->state == FC_RETIRED && record->k &&
            fc_block_symbols(&packet->block) != record->k);
}

static fc_verdict judge_symbol(const fc_record *record, const fc_packet *packet)
{
    const uint16_t seen = fc_record_seen(record, packet), tag = fc_packet_tag(packet);
    if (record->state == FC_RETIRED && !record->has_seed)
        return FC_LATE; /* perhaps given up on the word of a stray */
    if (contradicts(record, packet))
        return FC_CONFLICT;
    if (!seen)
        return FC_FITS;
    if (seen != tag && seen != FC_ANY_TAG && tag != FC_ANY_TAG)
        return FC_CONFLICT;
    if (seen == FC_ANY_TAG && tag != FC_ANY_TAG)
        return FC_FITS; /* it was fetched in vain, which is worth learning */
    if (packet->kind != FC_KIND_DOPED || record->state == FC_RETIRED)
        return FC_COPY;
    /* It is still of use if it gives k, or if the symbol was let go for lack of room. */
    return fc_record_is_identified(record) && fc_record_source(record, packet->index) ? FC_COPY
                                                                                      : FC_FITS;
}

static int is_out_of_reach(const fc_stream_receiver *r, const fc_packet *packet, int32_t skipped)
{
    if (fc_run_has_end(r))
        return skipped || !fc_is_status(packet);
    return skipped > MOST_JUMP && r->window.front.packets &&
           r->arrived < r->heard + r->config.latency;
}

fc_verdict fc_window_judge(const fc_stream_receiver *r, const fc_packet *packet,
                           fc_stream_status *status)
{
    const fc_window *w = &r->window;
    const int32_t skipped = fc_blocks_after(packet->block.number, w->next_number);
    const fc_record *record = skipped < 0 ? fc_window_find(w, packet->block.number) : NULL;
    fc_verdict verdict;
    if (skipped >= 0 && is_out_of_reach(r, packet, skipped)) {
        *status = FC_STREAM_ERROR_WINDOW;
        return FC_CONFLICT;
    }
    if (fc_is_status(packet))
        verdict = judge_status(w, packet, record);
    else
        verdict = record ? judge_symbol(record, packet) : skipped < 0 ? FC_LATE : FC_FITS;
    *status = verdict == FC_CONFLICT ? FC_ERROR_FOREIGN : FC_OK;
    return verdict;
}

/* ---- Taking back a stray ---- */

/* The symbols in the records after a place; more than MOST_STRAYS if some have been delivered. */
static uint32_t symbols_after(const fc_window *w, uint32_t place)
{
    uint32_t symbols = 0;
    while (++place < w->count && symbols <= MOST_STRAYS) {
        const fc_record *record = fc_window_at(w, place);
        symbols += record->cursor || record->state > FC_PASSED ? MOST_STRAYS + 1 : record->packets;
    }
    return symbols;
}

/* Whether the packet is a source symbol beyond the size that a lone heartbeat gave its block. */
static int disproves_k(const fc_window *w, const fc_record *record, const fc_packet *packet)
{
    return packet->kind == FC_KIND_SOURCE && record->k && packet->index >= record->k &&
           !fc_record_is_identified(record) && record->identity.seed == packet->block.seed &&
           !record->has_gap && w->front.packets == 1;
}

/* Whether the sender is evidently still at this packet's block, behind the front. */
static int disproves_front(const fc_stream_receiver *r, uint32_t place, const fc_packet *packet,
                           fc_verdict verdict)
{
    const fc_window *w = &r->window;
    const fc_stream_time patience = fc_earlier(FC_SILENCE, r->config.latency / 2);
    const int32_t behind = fc_blocks_after(w->front.number, packet->block.number);
    if (fc_window_at(w, place)->count > 1)
        return 1;
    if (packet->kind == FC_KIND_END)
        return w->front.packets == 1;
    if (verdict != (fc_is_status(packet) ? FC_COPY : FC_FITS) || r->now < w->front.heard + patience)
        return 0;
    return fc_sent_later(fc_sent_at(packet), w->front.sent_at) ||
           (w->front.packets == 1 &&
            (behind >= UNLIKELY_OVERTAKE || (!fc_run_has_end(r) && !symbols_after(w, place))));
}

int fc_window_retract(fc_stream_receiver *r, const fc_packet *packet, fc_verdict verdict)
{
    fc_window *w = &r->window;
    const uint32_t number = packet->block.number;
    uint32_t place;
    fc_record *record;
    int is_larger;
    if (fc_blocks_after(w->front.number, number) <= 0 || r->state == FC_ENDED ||
        (place = place_of(w, number)) == FC_NONE)
        return 0;
    record = fc_window_at(w, place);
    is_larger = disproves_k(w, record, packet);
    if (!(is_larger ||
          (record->state == FC_PASSED && disproves_front(r, place, packet, verdict))) ||
        symbols_after(w, place) > MOST_STRAYS)
        return 0;

    while (w->count > place + 1)
        drop_last(r);
    fc_repair_cancel(r, record);
    if (record->identity.number != number) {
        record->count = (number - record->identity.number) & FC_MAX_INDEX;
        w->next_number = number;
    } else if (!record->packets && !record->cursor) {
        drop_last(r);
    } else {
        r->stats.blocks -= record->state == FC_RETIRED;
        fc_record_move(record, FC_SIZE_DISPROVED);
        fc_record_move(record, FC_LATER_BLOCK_DISPROVED);
        record->k = is_larger ? 0 : record->k;
        record->closed_at = fc_record_is_identified(record) ? r->now : FC_STREAM_NEVER;
        record->passed_at = FC_STREAM_NEVER;
        record->asked_with = 0;
        w->head = fc_min(w->head, place);
        w->unasked = fc_min(w->unasked, place);
    }
    r->stats.packets_lost = w->front.packets_lost;
    r->run.latest =
        fc_sent_later(fc_sent_at(packet), r->run.agreed) ? fc_sent_at(packet) : r->run.agreed;
    w->knows_sent = 0;
    w->block_sent_at = fc_is_status(packet) ? 0 : fc_sent_at(packet);
    w->front = (fc_front){.number = number, .packets = 1, .packets_lost = r->stats.packets_lost};
    fc_run_move(r, FC_END_DISPROVED);
    return 1;
}

/* ---- Taking a packet ---- */

static void pass(fc_stream_receiver *r, fc_record *record)
{
    record->closed_at = fc_earlier(record->closed_at, r->now);
    record->passed_at = fc_earlier(record->passed_at, r->now);
    fc_record_move(record, FC_LATER_BLOCK_HEARD);
}

/* Makes `number` the next block: those before it are over. Returns 0 if the ring has no room. */
static int pass_until(fc_stream_receiver *r, uint32_t number)
{
    fc_window *w = &r->window;
    const uint32_t skipped = (number - w->next_number) & FC_MAX_INDEX;
    const uint32_t waiting = w->count - w->head, spare = w->places - waiting;
    const uint32_t most = waiting > w->most_waiting / 2 + MOST_SKIPPED ? FEW_SKIPPED : MOST_SKIPPED;
    uint32_t singly;
    if (spare < 2)
        return 0;
    if (w->count)
        pass(r, fc_window_at(w, w->count - 1));
    singly = fc_min(fc_min(skipped, most), (spare - 1) / 2);
    if (skipped > singly)
        pass(r, append(r, skipped - singly));
    while (singly--)
        pass(r, append(r, 1));
    return 1;
}

static void support_front(fc_stream_receiver *r, const fc_packet *packet)
{
    fc_front *front = &r->window.front;
    const uint32_t crc = fc_get(packet->payload + packet->payload_size, 4);
    const uint32_t number = packet->block.number, sent_at = fc_sent_at(packet);
    if (!front->packets || fc_blocks_after(number, front->number) > 0)
        *front = (fc_front){.number = number, .packets_lost = r->stats.packets_lost};
    else if (number != front->number || crc == front->last_crc)
        return;
    if (fc_sent_later(sent_at, r->run.latest))
        r->run.latest = sent_at;
    if (front->packets && fc_sent_later(sent_at, r->run.agreed)) {
        r->run.agreed_time = fc_schedule_sender_time(r, sent_at);
        r->run.agreed = sent_at;
    }
    front->packets += front->packets < UINT32_MAX;
    front->last_crc = crc;
    front->sent_at = sent_at;
    front->heard = r->now;
}

void fc_window_learn_k(fc_window *w, const fc_packet *packet)
{
    fc_record *before = fc_window_find(w, fc_number_plus(packet->block.number, FC_MAX_INDEX));
    const uint32_t k = packet->block.length;
    if (before && k && k <= FC_STREAM_MAX_SYMBOLS && !rules_out_k(before, k))
        before->k = k;
}

static void count_loss(fc_stream_receiver *r, const fc_packet *status)
{
    fc_window *w = &r->window;
    const uint32_t more = status->block.checksum - w->sent;
    const uint32_t further = FC_HAS_RAPID ? (status->index - w->further_parity) & FC_MAX_INDEX : 0;
    int64_t lost;
    if (w->knows_sent && more > INT32_MAX)
        return;
    w->sent = status->block.checksum;
    w->further_parity = status->index;
    if (!w->knows_sent) {
        w->knows_sent = 1;
        w->shortfall = w->reported_lost = 0;
        return;
    }
    /* A packet that was only overtaken comes off the total at the next heartbeat. */
    w->shortfall += more + further;
    lost = fc_later(0, w->shortfall) - w->reported_lost;
    w->reported_lost += lost;
    r->stats.packets_lost += (uint64_t)lost;
    if (r->config.client)
        fc_client_note_broadcast(r->config.client, more + further, (uint32_t)fc_later(0, lost),
                                 status->block.code & FC_STATUS_ADAPTS, r->now);
}

static void note_opening(fc_run *run, const fc_packet *packet)
{
    if (packet->block.number || fc_sent_at(packet))
        return;
    if (packet->kind != FC_KIND_SOURCE) {
        run->opening_checksum = packet->block.checksum;
        run->has_opening_checksum = 1;
    } else if (packet->index < FC_OPENING_SYMBOLS) {
        run->opening_tags[packet->index] = fc_packet_tag(packet);
    }
}

static fc_stream_status take_symbol(fc_stream_receiver *r, fc_record *record,
                                    const fc_packet *packet)
{
    if (packet->kind != FC_KIND_SOURCE && !fc_record_is_identified(record)) {
        if (!fc_solve_fits(&r->solver, &packet->block)) {
            record->unrepairable = FC_STREAM_GAP_OVERFLOW;
            return FC_ERROR_TOO_LARGE;
        }
        fc_record_identify(record, &r->pool, &packet->block);
        record->closed_at = fc_earlier(record->closed_at, r->now);
    } else if (!record->has_seed) {
        record->has_seed = 1;
        record->identity.seed = packet->block.seed;
        fc_window_learn_k(&r->window, packet);
    }
    if (!record->parity_code && (record->parity_code = fc_parity_code(packet)) == FC_CODE_RAPID)
        fc_solve_forget(&r->solver, record);
    if (!fc_record_add(record, &r->pool, packet, r->now)) {
        r->is_short_of_room = 1;
        return FC_ERROR_TOO_LARGE;
    }
    note_opening(&r->run, packet);
    if (record->state == FC_RETIRED) {
        r->stats.late += record->has_gap;
        return FC_OK;
    }
    if (record->state <= FC_PASSED && fc_record_is_identified(record) &&
        !fc_record_is_whole(record))
        fc_solve_if_ready(&r->solver, record);
    if (fc_record_is_whole(record))
        fc_repair_cancel(r, record);
    return FC_OK;
}

fc_stream_status fc_window_take(fc_stream_receiver *r, const fc_packet *packet, int is_broadcast)
{
    fc_window *w = &r->window;
    fc_record *record = fc_window_find(w, packet->block.number);
    fc_stream_status status;
    int is_copy;
    if (!record && !pass_until(r, packet->block.number)) {
        r->is_short_of_room = 1;
        return FC_ERROR_TOO_LARGE;
    }
    if (is_broadcast || fc_is_status(packet))
        support_front(r, packet);
    if (is_broadcast) {
        r->heard = r->arrived;
        fc_schedule_sample(r, packet);
    }
    if (fc_is_status(packet)) {
        count_loss(r, packet);
        fc_window_learn_k(w, packet);
        if (packet->kind == FC_KIND_END)
            fc_run_move(r, FC_END_HEARD);
        return FC_OK;
    }
    if (!record) {
        record = append(r, 1);
        fc_schedule_note_block(r);
        w->block_sent_at = fc_sent_at(packet);
    }
    if (is_broadcast)
        fc_schedule_note_packet(r, record, packet);
    if (!record->has_seed)
        record->sent_at = fc_schedule_sender_time(r, fc_sent_at(packet));
    is_copy = packet->kind != FC_KIND_SOURCE && fc_record_seen(record, packet);
    r->stats.duplicates += is_copy != 0;
    if ((status = take_symbol(r, record, packet)) == FC_OK && !is_copy) {
        ++*(is_broadcast ? &r->stats.packets : &r->stats.doped);
        w->shortfall -= is_broadcast;
    }
    return status;
}
