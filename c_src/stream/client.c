/* The repair client: verifies its address ahead of need, sends requests and repeats them. */
#include "client.h"

#include <string.h>

#include "congestion.h"
#include "pool.h"
#include "round_trip.h"

#define RENEW_INTERVAL (10 * FC_SECOND)
#define PROBE_INTERVAL (250 * FC_MILLISECOND) /* between hellos, while the link is full */
#define LONGEST_RETRY FC_SECOND
#define LONGEST_ROUND_TRIP (10 * FC_SECOND)
#define LONGEST_USE (3600 * FC_SECOND)
/* A request holds a bitmap of the first symbols or a list of later ones. Both fit the least MTU. */
#define BITMAP_SYMBOLS 2400u
#define LIST_SYMBOLS 150u
#define REQUEST_PREFIX 3u

/* What is outstanding of one block. */
typedef struct want {
    struct want *next;
    fc_block block;
    fc_stream_time deadline, due, first_sent;
    uint8_t *symbols;
    uint32_t count; /* bits in `symbols` */
    uint32_t from;  /* where a request in several datagrams goes on */
    uint32_t sent, unanswered;
    int singly, is_answered;
} want;

struct fc_stream_client {
    fc_pool pool;
    fc_stream_client_config config;
    fc_stream_client_stats stats;
    want *wants; /* oldest first */
    fc_stream_time hello_due;
    fc_round_trip round_trip;
    fc_congestion congestion;
    uint32_t hellos_unanswered;
    int reports; /* whether the sender wants to hear of blocks that there was no time to ask for */
    int relies_on_parity;
    fc_stream_time failed_at; /* a repair, on a link that is not full */
    int has_cookie;
    size_t hello_size;
    uint8_t hello[FC_MAX_HELLO - FC_PACKET_OVERHEAD]; /* its payload: cookie, claims and proof */
};

typedef char fits_a_message[FC_MAX_HELLO + FC_PACKET_OVERHEAD + REQUEST_PREFIX + 2 * LIST_SYMBOLS <=
                                    FC_STREAM_MAX_MESSAGE
                                ? 1
                                : -1];

void fc_stream_client_defaults(fc_stream_client_config *config, size_t size)
{
    memset(config, 0, size);
    config->size = size;
}

static int take_cookie(fc_stream_client *c, const uint8_t *cookie)
{
    uint8_t proof[FC_STREAM_MAC_SIZE];
    if (c->config.claims_size) {
        if (!c->config.mac(c->config.secret, cookie, FC_COOKIE_SIZE, proof))
            return 0;
        memcpy(c->hello + c->hello_size - sizeof proof, proof, sizeof proof);
    }
    memcpy(c->hello, cookie, FC_COOKIE_SIZE);
    return 1;
}

fc_stream_status fc_stream_client_init(fc_stream_client **client, void *memory, size_t size,
                                       const fc_stream_client_config *config)
{
    static const uint8_t no_cookie[FC_COOKIE_SIZE] = {0};
    fc_arena arena = fc_arena_over(memory);
    fc_stream_client *c;
    fc_pool pool;
    if (config->size != sizeof *config ||
        (config->claims_size &&
         (!config->mac || !fc_claims_are_valid(config->claims, config->claims_size))))
        return FC_ERROR_ARGUMENT;
    c = fc_arena_take(&arena, 1, sizeof *c);
    if (!fc_pool_init(&pool, &arena, memory, size, 2 * sizeof(want)))
        return FC_ERROR_SPACE;
    *c = (fc_stream_client){
        .pool = pool, .config = *config, .hello_due = FC_STREAM_NEVER, .failed_at = FC_LONG_AGO};
    c->stats = (fc_stream_client_stats){.size = sizeof c->stats, .round_trip = FC_STREAM_NEVER};
    fc_client_forget_broadcast(c);
    c->hello_size = FC_COOKIE_SIZE;
    if (config->claims_size) {
        memcpy(c->hello + FC_COOKIE_SIZE, config->claims, config->claims_size);
        c->hello_size += config->claims_size + FC_STREAM_MAC_SIZE;
    }
    *client = c;
    return take_cookie(c, no_cookie) ? FC_OK : FC_STREAM_ERROR_MAC;
}

const fc_stream_client_stats *fc_stream_client_get_stats(const fc_stream_client *c)
{
    return &c->stats;
}

/* ---- Timing ---- */

fc_stream_time fc_client_timeout(const fc_stream_client *c)
{
    return fc_round_trip_timeout(&c->round_trip);
}

static int link_is_full(const fc_stream_client *c)
{
    return fc_congestion_looks_full(&c->congestion, fc_round_trip_shows_queue(&c->round_trip));
}

void fc_client_note_broadcast(fc_stream_client *c, uint32_t sent, uint32_t lost, int adapts,
                              fc_stream_time now)
{
    c->reports = adapts;
    fc_congestion_note_broadcast(&c->congestion, sent, lost,
                                 fc_round_trip_shows_full_queue(&c->round_trip), now);
    if (c->hello_due == FC_STREAM_NEVER)
        return;
    if (fc_congestion_needs_probes(&c->congestion) || link_is_full(c))
        c->hello_due = fc_earlier(c->hello_due, now + PROBE_INTERVAL);
    else if (adapts)
        c->hello_due = fc_earlier(c->hello_due, now + FC_PRESENCE_INTERVAL);
}

void fc_client_rely_on_parity(fc_stream_client *c, int relies) { c->relies_on_parity = relies; }

void fc_client_forget_broadcast(fc_stream_client *c)
{
    c->congestion = (fc_congestion){
        .saturated_until = FC_LONG_AGO, .failed_at = FC_LONG_AGO, .busy_until = FC_LONG_AGO};
    c->reports = 0;
}

static fc_stream_time backed_off(const fc_stream_client *c, uint32_t unanswered)
{
    const fc_stream_time timeout = fc_client_timeout(c);
    const uint32_t doublings = fc_min(fc_max(unanswered, 4) - 4, 8);
    return fc_earlier(timeout << doublings, fc_later(timeout, LONGEST_RETRY));
}

void fc_client_greet(fc_stream_client *c, fc_stream_time now)
{
    if (c->hello_due > now + fc_client_timeout(c))
        c->hello_due = now;
    c->hellos_unanswered = 0;
}

fc_stream_time fc_client_deadline(const fc_stream_client *c)
{
    fc_stream_time due = c->hello_due;
    const want *w = c->wants;
    for (uint32_t n = 0; w && n < FC_CLIENT_IN_FLIGHT; n++, w = w->next)
        due = fc_earlier(due, c->has_cookie ? fc_earlier(w->due, w->deadline) : w->deadline);
    return due;
}

/* ---- What is wanted ---- */

/* The link that leads to the block's record, or the last link. */
static want **find(fc_stream_client *c, uint32_t stream, uint32_t number)
{
    want **link = &c->wants;
    while (*link && ((*link)->block.number != number || (*link)->block.stream != stream))
        link = &(*link)->next;
    return link;
}

static void remove_want(fc_stream_client *c, want **link)
{
    want *w = *link;
    *link = w->next;
    fc_pool_give(&c->pool, w->symbols);
    fc_pool_give(&c->pool, w);
    c->stats.pending--;
}

uint8_t *fc_client_ask(fc_stream_client *c, const fc_block *block, uint32_t count, int singly,
                       fc_stream_time now, fc_stream_time deadline)
{
    want **link = find(c, block->stream, block->number), *w = *link;
    uint8_t *symbols = fc_pool_grow(&c->pool, NULL, 0, count / 8 + 1);
    if (!symbols)
        return NULL;
    if (w) {
        fc_pool_give(&c->pool, w->symbols);
    } else if ((*link = w = fc_pool_grow(&c->pool, NULL, 0, sizeof *w)) != NULL) {
        c->stats.pending++;
    } else {
        fc_pool_give(&c->pool, symbols);
        return NULL;
    }
    *w = (want){.next = w->next,
                .block = *block,
                .deadline = deadline,
                .due = now,
                .symbols = symbols,
                .count = count,
                .singly = singly};
    if (!block->symbol_size)
        w->block = (fc_block){.stream = block->stream, .number = block->number, .live = 1};
    if (!c->has_cookie)
        fc_client_greet(c, now);
    return symbols;
}

void fc_client_cancel(fc_stream_client *c, uint32_t stream, uint32_t number)
{
    want **link = find(c, stream, number);
    if (*link)
        remove_want(c, link);
}

static void give_up(fc_stream_client *c, want **link, fc_stream_time now)
{
    if ((*link)->sent)
        fc_congestion_note_failure(&c->congestion, fc_round_trip_shows_queue(&c->round_trip), now);
    if ((*link)->sent && !link_is_full(c))
        c->failed_at = now;
    remove_want(c, link);
}

void fc_client_abandon(fc_stream_client *c, uint32_t stream, uint32_t number, fc_stream_time now)
{
    want **link = find(c, stream, number);
    if (*link)
        give_up(c, link, now);
}

int fc_client_is_asking(fc_stream_client *c, uint32_t stream, uint32_t number)
{
    return *find(c, stream, number) != NULL;
}

static uint32_t next_symbol(const want *w, uint32_t from)
{
    while (from < w->count && !fc_has_symbol(w->symbols, from))
        from += w->symbols[from / 8] ? 1 : 8 - from % 8;
    return fc_min(from, w->count);
}

/* An open request may bring more than it names. */
static uint32_t count_symbols(const want *w)
{
    uint32_t count = 0;
    for (uint32_t n = next_symbol(w, 0); n < w->count; n = next_symbol(w, n + 1))
        count++;
    return w->singly ? 1 : fc_max(count, 1);
}

/* ---- Sending ---- */

/* How long a request can still be put off, if its answer is to come in time. */
static fc_stream_time time_left(const fc_stream_client *c, const want *w, fc_stream_time now)
{
    return w->deadline == FC_STREAM_NEVER
               ? w->deadline
               : w->deadline - now - fc_samples_least(&c->round_trip.all);
}

/* `fields` may hold a report. */
static size_t write_hello(fc_stream_client *c, fc_block fields, fc_stream_time use,
                          fc_stream_time now, uint8_t *out)
{
    const fc_stream_time half = FC_MILLISECOND / 2;
    const uint32_t round_trip = (uint32_t)(fc_samples_least(&c->round_trip.all) + half) / 1000;
    fields.seed = c->config.nonce;
    fields.checksum = (uint32_t)now;
    fields.code = (uint8_t)(FC_HELLO_PACES_ITSELF | (FC_HAS_RAPID ? FC_HELLO_KNOWS_RAPID : 0) |
                            (link_is_full(c) ? FC_HELLO_LINK_IS_FULL : 0) |
                            (c->relies_on_parity || now < c->failed_at + RENEW_INTERVAL
                                 ? FC_HELLO_NEEDS_PARITY
                                 : 0));
    if (use != FC_STREAM_NEVER)
        fields.length =
            (uint32_t)(fc_earlier(fc_later(use, FC_MILLISECOND), LONGEST_USE) + half) / 1000;
    c->stats.messages++;
    return fc_message_write(out, &fields, FC_KIND_HELLO, round_trip, c->hello, c->hello_size);
}

/* Writes a request for as many symbols as fit, from w->from on, and moves that on; to 0 at the end.
 */
static size_t write_request(want *w, uint8_t *out)
{
    uint8_t *payload = out + FC_HEADER_SIZE, *set = payload + REQUEST_PREFIX;
    const uint32_t first = next_symbol(w, w->from);
    const uint32_t end = first < BITMAP_SYMBOLS ? fc_min(w->count, BITMAP_SYMBOLS) : w->count;
    const uint32_t most = w->singly ? 1 : first < BITMAP_SYMBOLS ? BITMAP_SYMBOLS : LIST_SYMBOLS;
    uint32_t symbol = first, last = 0, count = 0, size;
    for (; symbol < end && count < most; symbol = next_symbol(w, symbol + 1), count++) {
        if (count < LIST_SYMBOLS)
            fc_put(set + 2 * count, 2, symbol);
        last = symbol;
    }
    w->from = symbol < w->count && !w->singly ? symbol : 0;
    size = fc_min(2 * count, last / 8 + 1);
    fc_put(payload, 2, w->block.symbol_size);
    if ((payload[REQUEST_PREFIX - 1] = size < 2 * count) != 0) {
        memcpy(set, w->symbols, size);
        set[last / 8] &= (uint8_t)(0xFF80 >> last % 8);
    }
    return fc_message_write(out, &w->block, FC_KIND_REQUEST, w->block.symbol_size ? 0 : w->count,
                            payload, REQUEST_PREFIX + size);
}

static fc_stream_time wait_to_repeat(const fc_stream_client *c, const want *w, fc_stream_time now)
{
    const fc_stream_time timeout = fc_client_timeout(c), left = time_left(c, w, now);
    fc_stream_time wait = backed_off(c, w->unanswered);
    if (link_is_full(c) || left == FC_STREAM_NEVER)
        return wait;
    /* Near the deadline there are few round trips left, so attempts overlap. */
    if (w->sent > 2 && left < 8 * timeout)
        wait = timeout / 2;
    if (w->sent < FC_ATTEMPTS && c->congestion.recent_sent)
        wait = fc_earlier(wait, fc_later((uint32_t)fc_earlier(left, LONGEST_ROUND_TRIP) * 2 /
                                             (2 * (FC_ATTEMPTS - w->sent) + 1),
                                         FC_MILLISECOND));
    return wait;
}

/* Writes what is due for a block, if anything. */
static size_t write_for(fc_stream_client *c, want *w, fc_stream_time now, uint8_t *out)
{
    const fc_stream_time left = time_left(c, w, now);
    size_t size;
    if (left < 0) {
        const fc_block report = {.stream = w->block.stream,
                                 .number = w->block.number,
                                 .permanent = (uint8_t)fc_min(count_symbols(w), UINT8_MAX)};
        w->due = FC_STREAM_NEVER;
        return c->reports && !w->sent && !w->is_answered && !link_is_full(c)
                   ? write_hello(c, report, FC_STREAM_NEVER, now, out)
                   : 0;
    }
    if (!w->from && !fc_congestion_allows(&c->congestion, count_symbols(w), now)) {
        w->due = now + fc_client_timeout(c);
        return 0;
    }
    size = write_hello(c, (fc_block){.stream = 0}, left, now, out);
    size += write_request(w, out + size);
    if (!w->from) {
        ++*(w->sent ? &c->stats.repeats : &c->stats.requests);
        w->first_sent = w->sent++ ? w->first_sent : now;
        w->unanswered++;
        w->due = now + wait_to_repeat(c, w, now);
    }
    return size;
}

size_t fc_client_pop(fc_stream_client *c, fc_stream_time now, uint8_t *out)
{
    want **link = &c->wants;
    for (uint32_t n = 0; *link && n < FC_CLIENT_IN_FLIGHT;) {
        want *w = *link;
        size_t size;
        if (w->deadline <= now) {
            give_up(c, link, now);
            continue;
        }
        if (w->due <= now && c->has_cookie && (size = write_for(c, w, now, out)) != 0)
            return size;
        link = &w->next;
        n++;
    }
    if (now < c->hello_due && c->hello_due != FC_STREAM_NEVER)
        return 0;
    c->hello_due = now + backed_off(c, c->hellos_unanswered++);
    return write_hello(c, (fc_block){.stream = 0}, FC_STREAM_NEVER, now, out);
}

/* ---- Receiving ---- */

static fc_stream_status take_welcome(fc_stream_client *c, const fc_packet *welcome,
                                     fc_stream_time now)
{
    const uint32_t elapsed = (uint32_t)now - welcome->block.checksum;
    const int is_new = !c->has_cookie || memcmp(c->hello, welcome->payload, FC_COOKIE_SIZE);
    if (is_new && !take_cookie(c, welcome->payload))
        return FC_STREAM_ERROR_MAC;
    if (elapsed < LONGEST_ROUND_TRIP) {
        fc_round_trip_note_welcome(&c->round_trip, elapsed, now);
        c->stats.round_trip = fc_samples_least(&c->round_trip.welcomes);
    }
    c->has_cookie = 1;
    c->stats.standing = welcome->index;
    if (welcome->index != FC_STREAM_STANDING_UNVERIFIED) {
        c->hello_due = now + RENEW_INTERVAL;
        c->hellos_unanswered = 0;
    } else if (is_new) {
        c->hello_due = now;
        for (want *w = c->wants; w; w = w->next)
            w->due = now; /* the service dropped whatever came with the old cookie */
    }
    return FC_OK;
}

/* The first answer to an open request says what the block is. */
static int identify(fc_stream_client *c, want *w, const fc_block *block)
{
    const uint32_t k = fc_block_symbols(block);
    if (k > w->count) {
        uint8_t *symbols = fc_pool_grow(&c->pool, w->symbols, w->count / 8 + 1, k / 8 + 1);
        if (!symbols)
            return 0;
        w->symbols = symbols;
        for (uint32_t n = w->count; n < k; n++)
            fc_flip_symbol(symbols, n);
    }
    w->count = k;
    w->block = *block;
    return 1;
}

static void take_answer(fc_stream_client *c, const fc_packet *doped, fc_stream_time now)
{
    want **link = find(c, doped->block.stream, doped->block.number), *w = *link;
    c->stats.answers++;
    fc_round_trip_note_answer(&c->round_trip, doped, now);
    if (!w || (!w->block.symbol_size && !identify(c, w, &doped->block)))
        return;
    if (fc_same_block(&w->block, &doped->block) && fc_has_symbol(w->symbols, doped->index)) {
        if (!w->is_answered && w->sent)
            fc_round_trip_note_first_answer(&c->round_trip, doped, now - w->first_sent, w->sent,
                                            now);
        w->is_answered = 1;
        fc_flip_symbol(w->symbols, doped->index);
        w->unanswered = w->from = 0;
        w->sent = w->singly ? 0 : w->sent;
        /* Unless it was the only one asked for, the rest may be on its way. */
        w->due = w->singly
                     ? now
                     : fc_later(w->due,
                                now + fc_earlier(fc_client_timeout(c), time_left(c, w, now)) / 2);
    }
    if (next_symbol(w, 0) == w->count)
        remove_want(c, link);
}

fc_stream_status fc_client_push(fc_stream_client *c, fc_packet *packet, const void *datagram,
                                size_t size, fc_stream_time now)
{
    fc_stream_status status = fc_stream_parse(packet, datagram, size);
    if (status == FC_OK && (packet->kind == FC_KIND_WELCOME || packet->kind == FC_KIND_REFUSAL) &&
        packet->block.seed != c->config.nonce)
        status = FC_ERROR_FOREIGN;
    if (status != FC_OK) {
        c->stats.rejected++;
    } else if (packet->kind == FC_KIND_WELCOME) {
        status = take_welcome(c, packet, now);
    } else if (packet->kind == FC_KIND_DOPED) {
        take_answer(c, packet, now);
    } else if (packet->kind == FC_KIND_REFUSAL) {
        c->stats.refusals++;
        if (packet->index == FC_REFUSED_EXPIRED)
            fc_client_cancel(c, packet->block.stream, packet->block.number);
    }
    return status;
}
