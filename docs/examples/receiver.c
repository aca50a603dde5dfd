/* Receives a live stream from `fcodec send`, repairs it, and writes it to standard output.
 *
 *   receiver HOST PORT [REPAIR_HOST REPAIR_PORT]
 *
 * It follows spec/stream.md, for one unicast stream with no key or token, and plays whole blocks
 * only. The exit status is 3 if any block was lost. */
#define _POSIX_C_SOURCE 200809L

#include <fountain_codec.h>
#include <netdb.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#define WINDOW 256 /* open blocks; a power of two, so that block numbers may wrap */
#define MOST_SYMBOLS 2048
#define MOST_MEMORY (8u << 20) /* for one decoder, and for the packets that wait for one */
#define COOKIE_SIZE 16
#define HELLO_SIZE (FC_PACKET_OVERHEAD + COOKIE_SIZE)

/* Milliseconds. */
enum { TICK = 5, REORDERING = 10, ASK_AGAIN = 100, HELLO_AGAIN = 1000, PATIENCE = 3000 };

/* A live source symbol does not give its block's size, so it waits for a packet that does. */
typedef struct early_packet {
    struct early_packet *next;
    size_t size;
    uint8_t bytes[];
} early_packet;

typedef struct open_block {
    fc_block identity;
    fc_decoder *decoder;
    void *workspace;
    early_packet *early;
    size_t early_size;
    uint32_t highest_early;
    int64_t ask_at, deadline; /* set when the block's broadcast is over */
} open_block;

static open_block window[WINDOW];
static int broadcast, service = -1;
static uint8_t cookie[COOKIE_SIZE];
static int64_t now, started;
static uint32_t stream, next, closed; /* the blocks from `next` to before `closed` are overdue */
static int has_stream, has_ended;
static unsigned long played, lost, dopings;

static int64_t milliseconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static int open_socket(const char *host, const char *port, int is_listening)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_DGRAM};
    const int buffer_size = 4 << 20;
    struct addrinfo *found;
    const int error = getaddrinfo(host, port, &hints, &found);
    int file;
    if (error) {
        fprintf(stderr, "%s %s: %s\n", host, port, gai_strerror(error));
        exit(1);
    }
    file = socket(found->ai_family, SOCK_DGRAM, 0);
    if (file < 0 || (is_listening ? bind(file, found->ai_addr, found->ai_addrlen)
                                  : connect(file, found->ai_addr, found->ai_addrlen))) {
        perror(host);
        exit(1);
    }
    setsockopt(file, SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof buffer_size);
    freeaddrinfo(found);
    return file;
}

/* ---- Repair ---- */

/* `datagram` holds a request of `size` bytes, which may be 0, after room for the hello. */
static void send_with_hello(uint8_t *datagram, size_t size)
{
    const fc_packet hello = {.kind = FC_KIND_HELLO, .payload = cookie, .payload_size = COOKIE_SIZE};
    if (service >= 0 && fc_packet_write(&hello, datagram, HELLO_SIZE) == FC_OK)
        send(service, datagram, HELLO_SIZE + size, 0); /* a failure is one more lost packet */
}

static void ask(open_block *block, uint32_t number)
{
    uint8_t datagram[2048], *request = datagram + HELLO_SIZE;
    const size_t room = sizeof datagram - HELLO_SIZE;
    if (block->decoder) {
        uint16_t wanted[MOST_SYMBOLS];
        size_t count, size;
        if (fc_decoder_flush(block->decoder, wanted, MOST_SYMBOLS, &count) == FC_OK && count &&
            fc_request_write(&block->identity, wanted, count, request, room, &size) == FC_OK)
            send_with_hello(datagram, size);
    } else {
        /* An open request, for every symbol from `index` on. Its answer describes the block. */
        static const uint8_t empty_list[3];
        const fc_packet open = {.kind = FC_KIND_REQUEST,
                                .block = {.live = 1, .stream = stream, .number = number},
                                .index = block->highest_early,
                                .payload = empty_list,
                                .payload_size = sizeof empty_list};
        if (fc_packet_write(&open, request, room) == FC_OK)
            send_with_hello(datagram, FC_PACKET_OVERHEAD + sizeof empty_list);
    }
}

/* ---- Playing ---- */

static const uint8_t *data_of(const open_block *block)
{
    return block->decoder ? fc_decoder_data(block->decoder) : NULL;
}

/* The last symbol is read with its padding. */
static int byte_at(const uint8_t *data, size_t length, size_t at)
{
    return at < length ? data[at] : 0;
}

/* Writes the bytes of every fragment. MPEG-TS does not need the datagram boundaries that the two
 * top bits of each header mark. */
static void write_fragments(const uint8_t *data, size_t length, size_t symbol_size)
{
    for (size_t start = 0; start < length; start += symbol_size) {
        for (size_t at = start, end = start + symbol_size; end - at >= 2;) {
            const int header = byte_at(data, length, at) << 8 | byte_at(data, length, at + 1);
            size_t size = (size_t)header & 0x3FFF;
            at += 2;
            if (!header || size > end - at)
                break;
            while (size--)
                putchar(byte_at(data, length, at++));
        }
    }
    if (fflush(stdout)) {
        perror("standard output");
        exit(1);
    }
}

/* Frees the early packets, after feeding them to the decoder if there is one. */
static void use_up_early(open_block *block)
{
    for (early_packet *packet; (packet = block->early) != NULL; free(packet)) {
        if (block->decoder)
            fc_decoder_feed(block->decoder, packet->bytes, packet->size);
        block->early = packet->next;
    }
}

/* Plays the oldest block, or gives it up. */
static void advance(void)
{
    open_block *block = &window[next % WINDOW];
    if (data_of(block)) {
        write_fragments(data_of(block), block->identity.length, block->identity.symbol_size);
        dopings += fc_decoder_get_stats(block->decoder).dopings;
        played++;
    } else {
        lost++;
    }
    use_up_early(block);
    free(block->workspace);
    memset(block, 0, sizeof *block);
    closed += closed == next;
    next++;
}

static void attend_to_blocks(void)
{
    while (data_of(&window[next % WINDOW]) ||
           (next != closed && now >= window[next % WINDOW].deadline))
        advance();
    for (uint32_t number = next; number != closed; number++) {
        open_block *block = &window[number % WINDOW];
        if (!data_of(block) && now >= block->ask_at) {
            ask(block, number & FC_MAX_INDEX);
            block->ask_at = now + ASK_AGAIN;
        }
    }
}

/* ---- Receiving ---- */

static void start_decoder(open_block *block, const fc_block *identity)
{
    size_t size;
    /* Anyone can send a header, so what it claims is checked before it is paid for. */
    if (fc_block_symbols(identity) > MOST_SYMBOLS ||
        fc_decoder_size(identity, NULL, &size) != FC_OK || size > MOST_MEMORY ||
        (block->workspace = malloc(size)) == NULL)
        return;
    block->identity = *identity;
    fc_decoder_init(&block->decoder, block->workspace, size, identity, NULL);
    use_up_early(block);
}

static void take_symbol(open_block *block, const fc_packet *packet, const uint8_t *bytes,
                        size_t size)
{
    early_packet *early;
    if (!block->decoder && packet->kind != FC_KIND_SOURCE)
        start_decoder(block, &packet->block);
    if (block->decoder) {
        fc_decoder_feed(block->decoder, bytes, size);
    } else if (packet->kind == FC_KIND_SOURCE && block->early_size < MOST_MEMORY &&
               (early = malloc(sizeof *early + size)) != NULL) {
        early->next = block->early;
        early->size = size;
        memcpy(early->bytes, bytes, size);
        block->early = early;
        block->early_size += size;
        if (packet->index > block->highest_early)
            block->highest_early = packet->index;
    }
}

static void join(const fc_block *first)
{
    /* In a stream younger than this receiver, the first blocks were lost and can be repaired. */
    const uint32_t age = first->seed - first->stream - 65536 * first->number;
    next = closed = age < now - started ? 0 : first->number;
    stream = first->stream;
    has_stream = 1;
}

static void take_stream_packet(const fc_packet *packet, const uint8_t *bytes, size_t size)
{
    /* `next` and `closed` count on where block numbers, which have 24 bits, wrap. */
    const uint32_t ahead = (packet->block.number - next) & FC_MAX_INDEX, number = next + ahead;
    if (packet->block.stream != stream || ahead > FC_MAX_INDEX / 2)
        return;
    while (number - next >= WINDOW)
        advance();
    for (; closed - next < number - next; closed++) {
        window[closed % WINDOW].ask_at = now + REORDERING;
        window[closed % WINDOW].deadline = now + PATIENCE;
    }
    if (packet->kind <= FC_KIND_DOPED)
        take_symbol(&window[number % WINDOW], packet, bytes, size);
    has_ended |= packet->kind == FC_KIND_END;
}

static void receive(int file)
{
    static uint8_t bytes[UINT16_MAX];
    const ssize_t size = recv(file, bytes, sizeof bytes, MSG_DONTWAIT);
    fc_packet packet;
    if (size < 0 || fc_packet_parse(&packet, bytes, (size_t)size) != FC_OK)
        return;
    if (file == service && packet.kind == FC_KIND_WELCOME && packet.payload_size == COOKIE_SIZE) {
        memcpy(cookie, packet.payload, COOKIE_SIZE);
    } else if (packet.block.live && (packet.kind <= FC_KIND_DOPED || packet.kind == FC_KIND_END ||
                                     packet.kind == FC_KIND_HEARTBEAT)) {
        if (!has_stream)
            join(&packet.block);
        take_stream_packet(&packet, bytes, (size_t)size);
    }
}

int main(int argc, char **argv)
{
    int64_t hello_at = 0;
    if (argc != 3 && argc != 5) {
        fprintf(stderr, "usage: %s HOST PORT [REPAIR_HOST REPAIR_PORT]\n", argv[0]);
        return 2;
    }
    broadcast = open_socket(argv[1], argv[2], 1);
    if (argc == 5)
        service = open_socket(argv[3], argv[4], 0);
    started = milliseconds();
    fprintf(stderr, "listening\n");

    while (!has_ended || next != closed) {
        struct pollfd files[] = {{.fd = broadcast, .events = POLLIN},
                                 {.fd = service, .events = POLLIN}};
        poll(files, 2, TICK);
        now = milliseconds();
        for (int n = 0; n < 2; n++)
            if (files[n].revents)
                receive(files[n].fd);
        if (now >= hello_at) { /* gets a cookie ahead of need, and news of a silent broadcast */
            uint8_t hello[HELLO_SIZE];
            send_with_hello(hello, 0);
            hello_at = now + HELLO_AGAIN;
        }
        attend_to_blocks();
    }
    fprintf(stderr, "%lu blocks played, %lu lost, %lu symbols doped\n", played, lost, dopings);
    return lost ? 3 : 0;
}
