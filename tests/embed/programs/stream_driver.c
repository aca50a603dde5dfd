/* The stream engine's side of spec/conformance.md, for the groups `stream` and `rapid-stream`. Like
 * driver.c, it runs on bare metal too. */
#define LONGEST_COMMAND (1 << 20)

#include "commands.h"
#include "hmac.h"
#include "stream/client.h"
#include "stream/framing.h"

#ifdef FC_NO_RAPID
#define GROUPS "stream"
#else
#define GROUPS "stream rapid-stream"
#endif

#define CLAIMS_BEFORE_NAME 9

static const char BASE64[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
static uint8_t memory[2u << 20], buffer[FC_STREAM_MAX_DATAGRAM + 100];

static void hello(void) { put_text(take_number() == 1 ? "ok " GROUPS : "error unknown version"); }

static int reply(fc_stream_status status, const char *otherwise)
{
    put_text(status < FC_OK ? otherwise : "ok");
    if (status < FC_OK)
        put_text(fc_stream_status_name(status));
    return status >= FC_OK;
}

static void message(void)
{
    fc_packet parsed;
    size_t size;
    const uint8_t *bytes = take_bytes(&size);
    if (reply(fc_stream_parse(&parsed, bytes, size), "reject "))
        put_header(&parsed);
}

static void unframe(void)
{
    fc_reader reader = {.buffer = buffer, .room = sizeof buffer};
    put_text("ok");
    while (*cursor) {
        const int is_lost = *cursor == 'l';
        size_t symbol_size, size;
        const uint8_t *symbol = take_bytes(&symbol_size), *data;
        if (is_lost)
            fc_reader_reset(&reader);
        while (!is_lost &&
               fc_reader_read(&reader, symbol, symbol_size, &data, &size) == FC_READ_DATAGRAM)
            put_bytes(data, size);
    }
}

static void broadcast(int is_rapid)
{
    fc_stream_sender_config config;
    fc_stream_sender *sender;
    fc_stream_sender_defaults(&config, sizeof config);
    config.stream = 0xF1E2D3C4;
    if (is_rapid) {
        config.code = FC_CODE_RAPID;
        config.overhead = 2000000; /* so that even a block of one symbol has further parity */
    }
    if (!reply(fc_stream_sender_init(&sender, memory + 1, sizeof memory - 1, &config), "error "))
        return;
    for (int is_last = 0; !is_last;) {
        size_t size;
        if ((is_last = !*cursor) != 0) {
            fc_stream_sender_finish(sender, 0);
        } else {
            const uint8_t *datagram = take_bytes(&size);
            fc_stream_sender_push(sender, datagram, size, 0);
        }
        while ((size = fc_stream_sender_pop(sender, buffer)) != 0)
            put_bytes(buffer, size);
    }
}

static void send_datagrams(void) { broadcast(0); }

static void send_rapid(void) { broadcast(1); }

static void receive_packets(void)
{
    fc_stream_receiver_config config;
    fc_stream_receiver *receiver;
    fc_stream_receiver_defaults(&config, sizeof config);
    if (!reply(fc_stream_receiver_init(&receiver, memory + 3, sizeof memory - 3, &config),
               "error "))
        return;
    while (*cursor) {
        size_t size;
        const uint8_t *packet = take_bytes(&size);
        fc_stream_receiver_push(receiver, packet, size, 0);
        for (const fc_stream_event *event; (event = fc_stream_receiver_pop(receiver)) != NULL;)
            if (event->kind == FC_STREAM_DATAGRAM)
                put_bytes(event->data, event->data_size);
    }
}

static hmac_key take_key(void)
{
    hmac_key key;
    key.bytes = take_bytes(&key.size);
    return key;
}

/* The library issues no tokens, so this shows only that they can be made on this target. */
static void token(void)
{
    hmac_key key = take_key();
    uint8_t text[80] = "token", *claims = text + 5;
    const uint32_t expires = take_number();
    const char *name = take_word();
    const size_t size = CLAIMS_BEFORE_NAME + strlen(name);
    for (uint32_t n = 0; n < 4; n++)
        claims[7 - n] = (uint8_t)(expires >> 8 * n);
    claims[8] = (uint8_t)strlen(name);
    memcpy(claims + CLAIMS_BEFORE_NAME, name, claims[8]);
    hmac(&key, text, 5 + size, claims + size);
    put_text("ok");
    put_bytes((const uint8_t *)"fct1.", 5);
    for (size_t bit = 0; bit < 8 * (size + FC_STREAM_MAC_SIZE); bit += 6) {
        const int pair = claims[bit / 8] << 8 | claims[bit / 8 + 1];
        put_hex((const uint8_t *)&BASE64[pair >> (10 - bit % 8) & 63], 1);
    }
}

static void proof(void)
{
    uint8_t bytes[80] = {0};
    size_t bit = 0, size;
    fc_packet welcome = {.kind = FC_KIND_WELCOME, .payload_size = 16}, parsed;
    fc_stream_client_config config;
    fc_stream_client *client;
    hmac_key secret = {.size = FC_STREAM_MAC_SIZE};
    for (const char *digit = take_word() + 5; *digit; digit++, bit += 6) {
        const ptrdiff_t pair = (strchr(BASE64, *digit) - BASE64) << (10 - bit % 8);
        bytes[bit / 8] |= (uint8_t)(pair >> 8);
        bytes[bit / 8 + 1] = (uint8_t)pair;
    }
    fc_stream_client_defaults(&config, sizeof config);
    config.claims = bytes;
    config.claims_size = bit / 8 - secret.size;
    secret.bytes = bytes + config.claims_size;
    config.mac = hmac;
    config.secret = &secret;
    if (!reply(fc_stream_client_init(&client, memory, sizeof memory, &config), "error "))
        return;
    welcome.payload = take_bytes(&size);
    fc_packet_write(&welcome, buffer, sizeof buffer);
    fc_client_push(client, &parsed, buffer, size + FC_PACKET_OVERHEAD, 0);
    if (fc_stream_parse(&parsed, buffer, fc_client_pop(client, 0, buffer)) == FC_OK)
        put_bytes(parsed.payload, parsed.payload_size);
}

/* Reads a key, a path and a time. */
static fc_stream_seal *take_seal(hmac_key *key, fc_stream_time *time)
{
    fc_stream_seal *seal = NULL;
    size_t size;
    const uint8_t *bytes;
    *key = take_key();
    reply(fc_stream_seal_init(&seal, memory + 1, 4096, take_number(), 10000000, hmac, key),
          "error ");
    for (bytes = take_bytes(&size), *time = 0; size--;)
        *time = *time * 256 + *bytes++;
    return seal;
}

static void seal_datagram(void)
{
    hmac_key key;
    fc_stream_time time;
    fc_stream_seal *seal = take_seal(&key, &time);
    size_t size;
    const uint8_t *content = take_bytes(&size);
    if (fc_stream_seal_write(seal, content, size, time, buffer) == FC_OK)
        put_bytes(buffer, size + FC_STREAM_SEAL_OVERHEAD);
}

static void open_datagrams(void)
{
    hmac_key key;
    fc_stream_time time;
    fc_stream_seal *seal = take_seal(&key, &time);
    while (*cursor) {
        size_t size;
        const uint8_t *sealed = take_bytes(&size), *content;
        const fc_stream_status status = fc_stream_seal_open(seal, sealed, size, time, &content);
        if (status == FC_OK) {
            put_bytes(content, size - FC_STREAM_SEAL_OVERHEAD);
        } else {
            put_char(' ');
            put_text(fc_stream_status_name(status));
        }
    }
}

int main(void)
{
    static const command commands[] = {{"hello", hello},
                                       {"message", message},
                                       {"unframe", unframe},
                                       {"token", token},
                                       {"send", send_datagrams},
                                       {"seal", seal_datagram},
                                       {"proof", proof},
                                       {"receive", receive_packets},
                                       {"open", open_datagrams},
                                       {"send-rapid", send_rapid},
                                       {NULL, NULL}};
    serve(commands);
    return 0;
}
