/* The repair service. It remembers nothing of a client: the cookie is a MAC of its address. */
#include "service.h"

#include <string.h>

#include "audience.h"
#include "store.h"

#define MOST_DATAGRAM 2048
#define COOKIE_PERIOD (60 * FC_SECOND) /* a cookie holds in its own period and the next */
#define PERIOD_SIZE 4
#define REQUEST_PREFIX 3

typedef enum { NOTHING, WELCOME, STATUS, ANSWER } next_reply;

struct fc_stream_service {
    fc_stream_store *store; /* NULL if the caller finds the blocks */
    fc_stream_mac_fn *mac;
    void *key;
    fc_query query;
    fc_stream_time now;
    next_reply next;
    uint32_t next_symbol, list_place;
    uint8_t cookie[FC_COOKIE_SIZE];
};

typedef char
    fits_its_size[sizeof(fc_stream_service) + FC_CACHE_LINE <= FC_STREAM_SERVICE_SIZE ? 1 : -1];

fc_stream_status fc_stream_service_init(fc_stream_service **service, void *memory, size_t size,
                                        fc_stream_store *store, fc_stream_mac_fn *mac, void *key)
{
    if (!mac)
        return FC_ERROR_ARGUMENT;
    if (size < FC_STREAM_SERVICE_SIZE)
        return FC_ERROR_SPACE;
    *service = (void *)fc_arena_over(memory).base;
    **service = (fc_stream_service){.store = store, .mac = mac, .key = key};
    return FC_OK;
}

/* A datagram is a hello, a request, or the one and then the other. */
static fc_stream_status parse(fc_query *query, const uint8_t *bytes, size_t size)
{
    fc_stream_status status =
        size > MOST_DATAGRAM ? FC_ERROR_TOO_LARGE : fc_stream_parse(&query->hello, bytes, size);
    const size_t first = (size_t)query->hello.payload_size + FC_PACKET_OVERHEAD;
    if (status == FC_ERROR_SIZE && first < size) {
        if ((status = fc_stream_parse(&query->hello, bytes, first)) != FC_OK ||
            (status = fc_stream_parse(&query->request, bytes + first, size - first)) != FC_OK)
            return status;
        return query->hello.kind == FC_KIND_HELLO && query->request.kind == FC_KIND_REQUEST
                   ? FC_OK
                   : FC_ERROR_KIND;
    }
    if (status != FC_OK)
        return status;
    query->request = (fc_packet){.kind = 0};
    if (query->hello.kind == FC_KIND_REQUEST) {
        query->request = query->hello;
        query->hello = (fc_packet){.kind = 0};
        return FC_OK;
    }
    return query->hello.kind == FC_KIND_HELLO ? FC_OK : FC_ERROR_KIND;
}

static int make_cookie(const fc_stream_service *s, const void *address, size_t size,
                       uint32_t periods_ago, uint8_t *cookie)
{
    const fc_stream_time period = s->now / COOKIE_PERIOD - (s->now < 0);
    uint8_t text[PERIOD_SIZE + FC_STREAM_MAX_ADDRESS];
    fc_put(text, PERIOD_SIZE, (uint32_t)period - periods_ago);
    if (size)
        memcpy(text + PERIOD_SIZE, address, size);
    return s->mac(s->key, text, PERIOD_SIZE + size, cookie);
}

static void tell_audience(fc_stream_service *s, const void *address, size_t address_size)
{
    const fc_packet *hello = &s->query.hello, *request = &s->query.request;
    const fc_block *named = request->kind ? &request->block : &hello->block;
    fc_audience *audience = fc_store_audience(s->store);
    fc_listener *listener = fc_audience_hear(audience, hello, address, address_size, s->now);
    uint32_t reason;
    const fc_block *block = fc_store_find(s->store, named->stream, named->number, s->now, &reason);
    const int32_t symbols = !block          ? 0
                            : request->kind ? fc_service_wanted(s, block, NULL)
                                            : hello->block.permanent;
    fc_shortfall shortfall;
    if (symbols <= 0)
        return;
    shortfall = (fc_shortfall){block->number, fc_block_symbols(block), fc_store_parity(block),
                               (uint32_t)symbols};
    if (!request->kind) {
        fc_audience_take_report(audience, listener, hello, &shortfall);
    } else if (fc_audience_take_request(audience, listener, hello, &shortfall)) {
        s->query.answers = shortfall.symbols;
    } else {
        s->query.is_withheld = 1;
        s->next = NOTHING;
    }
}

fc_stream_status fc_stream_service_push(fc_stream_service *s, const void *datagram, size_t size,
                                        const void *address, size_t address_size,
                                        fc_stream_time now)
{
    const fc_packet *hello = &s->query.hello;
    const fc_stream_status status = parse(&s->query, datagram, size);
    uint8_t older[FC_COOKIE_SIZE];
    s->next = NOTHING;
    s->now = now;
    if (address_size > FC_STREAM_MAX_ADDRESS)
        return FC_ERROR_ARGUMENT;
    if (status != FC_OK)
        return status;
    if (!make_cookie(s, address, address_size, 0, s->cookie))
        return FC_STREAM_ERROR_MAC;
    /* A welcome is 48 bytes and what caused it at least 35, so a forged source address gains
     * neither amplification nor room. */
    s->query.standing = FC_STREAM_STANDING_UNVERIFIED;
    if (hello->kind &&
        (fc_same_mac(hello->payload, s->cookie) ||
         (make_cookie(s, address, address_size, 1, older) && fc_same_mac(hello->payload, older))))
        s->query.standing = hello->payload_size > FC_COOKIE_SIZE ? FC_STREAM_STANDING_BAD_TOKEN
                                                                 : FC_STREAM_STANDING_BEST_EFFORT;
    s->next = s->query.standing != FC_STREAM_STANDING_UNVERIFIED && s->query.request.kind ? ANSWER
                                                                                          : WELCOME;
    s->next_symbol = s->list_place = 0;
    s->query.answers = s->query.is_withheld = 0;
    if (s->query.standing != FC_STREAM_STANDING_UNVERIFIED && s->store)
        tell_audience(s, address, address_size);
    return FC_OK;
}

fc_query *fc_service_query(fc_stream_service *s) { return &s->query; }

static int is_for(const fc_packet *request, const fc_block *block)
{
    return !request->block.symbol_size || fc_same_block(&request->block, block);
}

/* The first symbol from `from` on that a valid request asks for; FC_NONE if there is none.
 * `list_place` starts at 0, and saves reading a list again. */
static uint32_t next_wanted(const fc_packet *request, uint32_t from, uint32_t *list_place)
{
    const uint8_t *set = request->payload + REQUEST_PREFIX;
    const uint32_t size = request->payload_size - (uint32_t)REQUEST_PREFIX;
    const uint32_t all_from = request->block.symbol_size ? FC_NONE : fc_max(from, request->index);
    if (request->payload[REQUEST_PREFIX - 1]) {
        while (from < 8 * size && from < all_from && !fc_has_symbol(set, from))
            from++;
        return from < 8 * size ? from : all_from;
    }
    while (*list_place < size && fc_get(set + *list_place, 2) < from)
        *list_place += 2;
    return *list_place < size ? fc_min(fc_get(set + *list_place, 2), all_from) : all_from;
}

int32_t fc_service_wanted(const fc_stream_service *s, const fc_block *block, uint8_t *set)
{
    const fc_packet *request = &s->query.request;
    const uint32_t k = fc_block_symbols(block);
    uint32_t list_place = 0;
    int32_t count = 0;
    if (!is_for(request, block))
        return -1;
    for (uint32_t n = 0; (n = next_wanted(request, n, &list_place)) < k; n++, count++)
        if (set && !fc_has_symbol(set, n))
            fc_flip_symbol(set, n);
    return count;
}

size_t fc_refusal_write(uint8_t *out, uint32_t stream, uint32_t number, uint32_t reason,
                        uint32_t seed, uint32_t checksum)
{
    const fc_block fields = {
        .stream = stream, .number = number, .seed = seed, .checksum = checksum};
    return fc_message_write(out, &fields, FC_KIND_REFUSAL, reason, NULL, 0);
}

static size_t write_answer(fc_stream_service *s, uint8_t *out)
{
    const fc_packet *hello = &s->query.hello, *request = &s->query.request;
    const uint32_t stream = request->block.stream, number = request->block.number;
    uint32_t reason = FC_REFUSED_UNKNOWN, symbol;
    const fc_block *block =
        s->store ? fc_store_find(s->store, stream, number, s->now, &reason) : NULL;
    s->next = NOTHING;
    if (!block || !is_for(request, block))
        return fc_refusal_write(out, stream, number, reason, hello->block.seed,
                                hello->block.checksum);
    if ((symbol = next_wanted(request, s->next_symbol, &s->list_place)) >= fc_block_symbols(block))
        return 0;
    s->next = ANSWER;
    s->next_symbol = symbol + 1;
    return fc_store_dope(block, symbol, out);
}

static size_t write_welcome(fc_stream_service *s, uint8_t *out)
{
    const fc_block *hello = &s->query.hello.block;
    const fc_block fields = {.seed = hello->seed, .checksum = hello->checksum};
    s->next = s->query.standing != FC_STREAM_STANDING_UNVERIFIED && s->store ? STATUS : NOTHING;
    return fc_message_write(out, &fields, FC_KIND_WELCOME, s->query.standing, s->cookie,
                            FC_COOKIE_SIZE);
}

size_t fc_stream_service_pop(fc_stream_service *s, void *out)
{
    switch (s->next) {
    case WELCOME: return write_welcome(s, out);
    case ANSWER: return write_answer(s, out);
    case STATUS: s->next = NOTHING; return fc_store_get_status(s->store, out);
    default: return 0;
    }
}
