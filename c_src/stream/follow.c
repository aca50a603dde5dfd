/* Which run a receiver follows. spec/stream.md, "Restarts and strays", gives the rules. */
#include <string.h>

#include "client.h"
#include "receiver.h"
#include "tally.h"

#define LULL (2 * FC_SECOND) /* beyond the latency: no network holds a copy back for longer */
#define NEAR 4               /* blocks, by which a packet still follows on from another */
#define MOST_REPLAYS 3       /* of a packet, lest those that fit no run start one for ever */

static fc_stream_time age_of(const fc_packet *packet)
{
    return fc_sent_at(packet) * FC_MILLISECOND;
}

/* Whether its sender may have begun after `time`. */
static int began_since(const fc_stream_receiver *r, const fc_packet *packet, fc_stream_time time)
{
    return age_of(packet) <= r->arrived - time + r->config.latency;
}

/* ---- Starting a run ---- */

static void follow(fc_stream_receiver *r, const fc_run *run)
{
    r->run = *run;
    r->heard = r->arrived;
    r->has_started = 1;
    r->clock = (fc_clock){.state = FC_CLOCK_UNSET};
    r->last_sent_at = 0;
    fc_run_move(r, FC_RUN_CHOSEN);
    fc_window_start(r, run->number, run->cursor);
    if (r->config.client)
        fc_client_forget_broadcast(r->config.client);
    if (r->config.client &&
        (r->rivals.former_count ||
         fc_stream_client_get_stats(r->config.client)->standing == FC_STREAM_STANDING_UNVERIFIED))
        fc_client_greet(r->config.client, r->now);
}

static void follow_new(fc_stream_receiver *r, const fc_packet *first, int from_its_start)
{
    fc_run run = {.stream = first->block.stream};
    if (!from_its_start) {
        run.number = first->block.number;
        run.latest = run.agreed = fc_sent_at(first);
        run.agreed_time = run.agreed * FC_MILLISECOND;
        if (first->kind == FC_KIND_SOURCE)
            run.cursor = first->index;
        else if (!fc_is_status(first) && first->index)
            run.number = fc_number_plus(run.number, 1); /* too much of this block has gone by */
    }
    run.first_number = run.number;
    follow(r, &run);
}

/* ---- Judging by what is remembered ---- */

static fc_run *former_run(fc_rivals *rivals, uint32_t stream)
{
    for (uint32_t n = 0; n < rivals->former_count; n++)
        if (rivals->former[n].stream == stream)
            return &rivals->former[n];
    return NULL;
}

static void forget_former(fc_rivals *rivals, fc_run *run)
{
    const fc_run *end = rivals->former + --rivals->former_count;
    memmove(run, run + 1, (size_t)(end - run) * sizeof *run);
}

/* For a packet of a block that has no record. */
static fc_verdict judge_past(const fc_run *run, const fc_packet *packet)
{
    if (fc_sent_later(fc_sent_at(packet), run->latest))
        return FC_CONFLICT;
    if (packet->block.number || fc_sent_at(packet) || fc_is_status(packet))
        return FC_LATE;
    if (run->first_number > NEAR)
        return FC_CONFLICT;
    if (packet->kind != FC_KIND_SOURCE && run->has_opening_checksum)
        return packet->block.checksum == run->opening_checksum ? FC_COPY : FC_CONFLICT;
    if (packet->kind == FC_KIND_SOURCE && packet->index < FC_OPENING_SYMBOLS &&
        run->opening_tags[packet->index])
        return fc_packet_tag(packet) == run->opening_tags[packet->index] ? FC_COPY : FC_CONFLICT;
    return FC_LATE;
}

static fc_verdict judge_former(const fc_run *run, const fc_packet *packet)
{
    const int32_t ahead = fc_blocks_after(packet->block.number, run->number);
    const int is_opening = !packet->block.number && !fc_sent_at(packet) && !fc_is_status(packet);
    const fc_verdict past = judge_past(run, packet);
    if (ahead < 0 || (is_opening && past != FC_LATE))
        return past;
    if (!run->has_ended)
        return FC_FITS;
    return !ahead && fc_is_status(packet) ? FC_COPY : FC_CONFLICT;
}

/* Whether a packet with the present stream id is too old to be of the present run, and is what the
 * run before it with that id would send. */
static int is_of_former(const fc_stream_receiver *r, const fc_run *former, const fc_packet *packet)
{
    const fc_stream_time oldest = r->run.latest * FC_MILLISECOND + (r->arrived - r->heard);
    return age_of(packet) > oldest + r->config.latency &&
           fc_blocks_after(packet->block.number, r->window.next_number) > NEAR &&
           fc_blocks_after(former->number, r->window.next_number) > NEAR;
}

/* ---- Holding rivals ---- */

/* Whether a sender has evidently begun again under the same id. One stray is no evidence. */
static int has_restarted(const fc_stream_receiver *r)
{
    const fc_suspect *s = &r->rivals.suspect;
    return s->is_young && s->conflicts > (s->follows_pause ? 0u : 1u);
}

/* With no such evidence, packets that keep coming while the run is silent cannot be ignored. */
static int suspect_is_ready(const fc_stream_receiver *r)
{
    const fc_suspect *s = &r->rivals.suspect;
    const fc_stream_time latency = r->config.latency;
    const fc_stream_time span = s->last_unknown_at - s->first_unknown_at;
    return has_restarted(r) || (s->is_after_lull && s->last_at - s->first_at >= latency) ||
           (span >= latency && (s->is_later || s->is_young)) ||
           (span >= latency + LULL && !fc_run_has_end(r));
}

/* Whether a packet that does not fit a run comes after all that is certain of it. */
static int is_later(const fc_stream_receiver *r, const fc_run *run, const fc_packet *packet,
                    fc_verdict verdict)
{
    const uint32_t next = run == &r->run ? r->window.next_number : run->number;
    return verdict != FC_COPY && (fc_sent_later(fc_sent_at(packet), run->agreed) ||
                                  fc_blocks_after(packet->block.number, next) >= 0);
}

static void note_suspect(fc_stream_receiver *r, const fc_run *run, const fc_packet *packet,
                         fc_verdict verdict)
{
    fc_suspect *s = &r->rivals.suspect;
    const uint32_t number = packet->block.number;
    int is_young;
    if (s->packets && s->stream != run->stream && suspect_is_ready(r))
        return;
    if (!s->packets || s->stream != run->stream) {
        *s = (fc_suspect){.stream = run->stream, .highest = number, .first_at = r->arrived};
        s->follows_pause = fc_run_has_end(r) || r->arrived >= r->heard + FC_SILENCE;
    }
    if (verdict == FC_CONFLICT && !s->conflicts && run == &r->run && r->state == FC_ENDED &&
        number && number == r->window.next_number && r->arrived < r->heard + FC_SILENCE) {
        s->goes_on = 1;
        s->is_young = 0;
    }
    is_young = !s->goes_on && began_since(r, packet, r->heard);
    s->packets++;
    s->last_at = r->arrived;
    if (is_young && (!s->is_young || fc_blocks_after(number, s->highest) > 0))
        s->highest = number;
    s->conflicts += verdict == FC_CONFLICT && is_young;
    s->is_young |= is_young != 0;
    s->is_after_lull |= r->arrived - age_of(packet) >= r->heard + r->config.latency + LULL;
    s->is_later |= is_later(r, run, packet, verdict) != 0;
    if (verdict != FC_COPY) {
        s->first_unknown_at = s->has_unknown ? s->first_unknown_at : r->arrived;
        s->last_unknown_at = r->arrived;
        s->has_unknown = 1;
    }
}

static int is_eligible(const fc_held *held)
{
    return held->verdict == FC_STRANGER || held->verdict == FC_FITS;
}

static size_t size_of(const fc_packet *packet)
{
    return sizeof(fc_held) + packet->payload_size + 4;
}

static fc_held *take_oldest(fc_rivals *rivals)
{
    fc_held *oldest = rivals->first;
    rivals->first = oldest->next;
    rivals->bytes -= size_of(&oldest->packet);
    rivals->eligible -= is_eligible(oldest) != 0;
    return oldest;
}

/* Packets with the run's own id were counted when they came. */
static void discard(fc_stream_receiver *r, fc_held *held)
{
    r->stats.foreign += held->packet.block.stream != r->run.stream;
    fc_pool_give(&r->pool, held);
}

static void enlist(fc_rivals *rivals, fc_held *held)
{
    held->next = NULL;
    *(rivals->first ? &rivals->last->next : &rivals->first) = held;
    rivals->last = held;
    rivals->bytes += size_of(&held->packet);
    rivals->eligible += is_eligible(held) != 0;
}

static void hold(fc_stream_receiver *r, const fc_packet *packet, fc_verdict verdict)
{
    fc_rivals *rivals = &r->rivals;
    fc_held *held = NULL;
    while (rivals->bytes + size_of(packet) > rivals->most_bytes ||
           (held = fc_pool_take(&r->pool, size_of(packet))) == NULL) {
        if (!rivals->first) {
            r->stats.foreign += packet->block.stream != r->run.stream;
            return;
        }
        discard(r, take_oldest(rivals));
    }
    held->arrived = r->arrived;
    held->packet = *packet;
    held->packet.payload = memcpy(held->bytes, packet->payload, (size_t)packet->payload_size + 4);
    held->verdict = verdict;
    held->replays = rivals->replays;
    enlist(rivals, held);
}

static void hold_suspect(fc_stream_receiver *r, const fc_run *run, const fc_packet *packet,
                         fc_verdict verdict)
{
    if (r->rivals.replays == MOST_REPLAYS)
        return;
    note_suspect(r, run, packet, verdict);
    hold(r, packet, is_later(r, run, packet, verdict) ? FC_CONFLICT : verdict);
}

/* ---- Taking a packet ---- */

static void take_other(fc_stream_receiver *r, const fc_run *former, const fc_packet *packet)
{
    const fc_verdict verdict = former ? judge_former(former, packet) : FC_STRANGER;
    if (verdict == FC_STRANGER && packet->kind == FC_KIND_END && !began_since(r, packet, r->heard))
        r->stats.foreign++; /* only the echo of a stream that is over */
    else if (verdict == FC_STRANGER || verdict == FC_FITS)
        hold(r, packet, verdict);
    else
        hold_suspect(r, former, packet, verdict);
}

/* The run goes on, so nothing that came before can be its successor. Repeats of its end are no
 * such sign. */
static void drop_rivals(fc_stream_receiver *r)
{
    fc_rivals *rivals = &r->rivals;
    if (fc_run_has_end(r))
        return;
    rivals->suspect = (fc_suspect){.packets = 0};
    while (rivals->first && rivals->first->arrived < r->heard)
        discard(r, take_oldest(rivals));
}

/* Once a sender has restarted, its packets must not fill the holes of the run before. They follow
 * on from each other, or their clock is that of a new run. */
static int is_of_restart(const fc_stream_receiver *r, const fc_packet *packet)
{
    const fc_suspect *suspect = &r->rivals.suspect;
    return has_restarted(r) && suspect->stream == r->run.stream &&
           (fc_blocks_after(packet->block.number, suspect->highest) <= NEAR ||
            age_of(packet) <= r->arrived - r->heard + FC_SILENCE);
}

/* A later block that is older than an earlier one is of another run, whose start was lost. */
static int goes_back_in_time(const fc_stream_receiver *r, const fc_packet *packet)
{
    const fc_window *w = &r->window;
    return fc_blocks_after(packet->block.number, w->next_number) >= 0 &&
           fc_sent_at(packet) < fc_min(w->block_sent_at, r->run.agreed) &&
           began_since(r, packet, r->heard);
}

static fc_stream_status take_own(fc_stream_receiver *r, const fc_packet *packet)
{
    fc_stream_status status;
    fc_verdict verdict = fc_window_judge(r, packet, &status);
    if (is_of_restart(r, packet)) {
        hold_suspect(r, &r->run, packet, verdict == FC_COPY ? FC_COPY : FC_CONFLICT);
        return FC_OK;
    }
    if (fc_window_retract(r, packet, verdict))
        verdict = fc_window_judge(r, packet, &status);
    if (verdict == FC_FITS && goes_back_in_time(r, packet))
        verdict = FC_CONFLICT;
    if (verdict == FC_FITS) {
        status = fc_window_take(r, packet, 1);
        r->doubts_service = 0;
        drop_rivals(r);
        return status;
    }
    if (!fc_is_status(packet)) {
        r->stats.duplicates += verdict == FC_COPY;
        r->stats.late += verdict == FC_LATE;
    } else if (verdict == FC_COPY) {
        fc_window_learn_k(&r->window, packet);
    }
    if (verdict == FC_LATE)
        verdict = judge_past(&r->run, packet);
    if (verdict != FC_COPY || began_since(r, packet, r->heard))
        hold_suspect(r, &r->run, packet, verdict);
    return status;
}

fc_stream_status fc_follow_take(fc_stream_receiver *r, const fc_packet *packet)
{
    const fc_run *former;
    if (r->state == FC_LISTENING) {
        const int from_its_start = began_since(r, packet, r->listening_since);
        if (packet->kind == FC_KIND_END && !from_its_start) {
            r->stats.foreign++;
            return FC_OK;
        }
        follow_new(r, packet, from_its_start);
    }
    former = former_run(&r->rivals, packet->block.stream);
    if (r->state == FC_LEAVING)
        r->stats.late++;
    else if (packet->block.stream != r->run.stream || (former && is_of_former(r, former, packet)))
        take_other(r, former, packet);
    else
        return take_own(r, packet);
    return FC_OK;
}

/* ---- Switching ---- */

fc_stream_time fc_follow_deadline(const fc_stream_receiver *r)
{
    const fc_rivals *rivals = &r->rivals;
    if (!rivals->first || !(rivals->eligible || suspect_is_ready(r)))
        return FC_STREAM_NEVER;
    if (r->state != FC_ENDED)
        return r->heard + r->config.latency;
    /* Under the same id, the last copies must pass while they can still be recognised. */
    return rivals->eligible ? rivals->first->arrived : r->heard + FC_SILENCE;
}

static uint32_t busiest_rival(const fc_rivals *rivals, int with_suspect)
{
    fc_tally tally = {{0}, {0}, {0}};
    for (const fc_held *held = rivals->first; held; held = held->next) {
        const uint32_t stream = held->packet.block.stream;
        if (is_eligible(held) || (with_suspect && stream == rivals->suspect.stream))
            fc_tally_add(&tally, stream, (uint64_t)held->packet.payload_size + FC_PACKET_OVERHEAD);
    }
    return (uint32_t)fc_tally_busiest(&tally);
}

/* Whether a held packet of a run that has restarted is its own, and no copy from the run before. */
static int is_of_new_run(const fc_stream_receiver *r, const fc_held *held, uint32_t kept)
{
    const fc_suspect *s = &r->rivals.suspect;
    const fc_packet *packet = &held->packet;
    if (held->arrived < s->first_at)
        return 0;
    if (!s->is_young)
        return kept || !s->is_later || held->verdict == FC_CONFLICT;
    if (!kept && age_of(packet) > held->arrived - r->heard + r->config.latency)
        return 0;
    return held->verdict != FC_COPY || held->arrived >= r->heard + r->config.latency ||
           (!packet->block.number && packet->index == kept);
}

static void remember_run(fc_stream_receiver *r, int had_end)
{
    fc_rivals *rivals = &r->rivals;
    fc_run *same = former_run(rivals, r->run.stream);
    if (same || rivals->former_count == FC_FORMER_RUNS)
        forget_former(rivals, same ? same : rivals->former);
    if (had_end)
        r->run.number = r->window.next_number;
    r->run.has_ended = had_end != 0;
    rivals->former[rivals->former_count++] = r->run;
}

/* Moves the chosen stream's packets to the replay list. The stream that was heard last stays held,
 * since it may be the successor of the chosen one. */
static void sort_held(fc_stream_receiver *r, uint32_t stream, int is_restart)
{
    fc_rivals *rivals = &r->rivals;
    fc_held **link = &rivals->replay, *const last = rivals->last;
    const uint32_t newest = last->packet.block.stream;
    uint32_t kept = 0;
    for (int is_last = 0; !is_last;) {
        fc_held *held = take_oldest(rivals);
        const uint32_t own = held->packet.block.stream;
        is_last = held == last;
        if (own == stream && (is_restart ? is_of_new_run(r, held, kept) : is_eligible(held))) {
            *link = held;
            link = &held->next;
            kept += !fc_is_status(&held->packet);
        } else if (own != stream && own == newest && is_eligible(held)) {
            enlist(rivals, held);
        } else {
            discard(r, held);
        }
    }
    *link = NULL;
}

void fc_follow_switch(fc_stream_receiver *r, int had_end)
{
    fc_rivals *rivals = &r->rivals;
    const int is_ready = suspect_is_ready(r);
    const uint32_t stream = busiest_rival(rivals, is_ready);
    const int is_restart = is_ready && stream == rivals->suspect.stream;
    fc_run *former = is_restart ? NULL : former_run(rivals, stream);
    const fc_run resumed = former ? *former : r->run;
    if (rivals->first)
        sort_held(r, stream, is_restart);
    if (former)
        forget_former(rivals, former);
    remember_run(r, had_end);
    r->listening_since = r->heard;
    if (rivals->replay) {
        const fc_packet *first = &rivals->replay->packet;
        r->arrived = rivals->replay->arrived;
        if (former)
            follow(r, &resumed);
        else
            follow_new(r, first,
                       is_restart ? rivals->suspect.is_young : began_since(r, first, r->heard));
    }
    while (r->state == FC_LISTENING && rivals->first)
        discard(r, take_oldest(rivals));
    rivals->suspect = (fc_suspect){.packets = 0};
}

void fc_follow_replay(fc_stream_receiver *r)
{
    fc_held *held = r->rivals.replay;
    r->rivals.replay = held->next;
    r->arrived = held->arrived;
    r->rivals.replays = held->replays + 1;
    r->stats.rejected += take_own(r, &held->packet) < 0;
    r->rivals.replays = 0;
    fc_pool_give(&r->pool, held);
}
