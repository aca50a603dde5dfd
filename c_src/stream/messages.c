#include "messages.h"

#include <string.h>

#define CLAIMS_BEFORE_NAME 9

const char *fc_stream_status_name(fc_stream_status status)
{
    static const char *const names[] = {"message",  "window", "busy",  "finished", "mac",
                                        "unsealed", "forged", "stale", "replayed", "unencrypted"};
    const unsigned place = (unsigned)FC_STREAM_ERROR_MESSAGE - (unsigned)status;
    return place < sizeof names / sizeof *names ? names[place] : fc_status_name((fc_status)status);
}

int fc_same_block(const fc_block *a, const fc_block *b)
{
    return a->stream == b->stream && a->number == b->number && a->seed == b->seed &&
           a->length == b->length && a->checksum == b->checksum && a->code == b->code &&
           a->symbol_size == b->symbol_size && a->permanent == b->permanent && a->live == b->live;
}

int fc_same_mac(const uint8_t *a, const uint8_t *b)
{
    volatile uint8_t difference = 0;
    for (size_t n = 0; n < FC_STREAM_MAC_SIZE; n++)
        difference = (uint8_t)(difference | (a[n] ^ b[n]));
    return !difference;
}

int fc_claims_are_valid(const uint8_t *claims, size_t size)
{
    if (size <= CLAIMS_BEFORE_NAME || size > FC_MAX_CLAIMS ||
        claims[CLAIMS_BEFORE_NAME - 1] != size - CLAIMS_BEFORE_NAME)
        return 0;
    for (size_t n = CLAIMS_BEFORE_NAME; n < size; n++) {
        const uint8_t c = claims[n];
        if (!(c >= 'a' && c <= 'z') && !(c >= '0' && c <= '9') && c != '-')
            return 0;
    }
    return 1;
}

int fc_message_is_valid(const fc_packet *packet)
{
    const size_t size = packet->payload_size, around_claims = FC_COOKIE_SIZE + FC_STREAM_MAC_SIZE;
    switch (packet->kind) {
    case FC_KIND_REFUSAL: return !size;
    case FC_KIND_HEARTBEAT:
    case FC_KIND_END:
        return !size && packet->block.length <= FC_MAX_SYMBOLS &&
               (packet->block.live || packet->kind == FC_KIND_END);
    case FC_KIND_HELLO:
        return size == FC_COOKIE_SIZE ||
               (size > around_claims &&
                fc_claims_are_valid(packet->payload + FC_COOKIE_SIZE, size - around_claims));
    case FC_KIND_WELCOME: return size == FC_COOKIE_SIZE;
    default: return 1;
    }
}

fc_stream_status fc_stream_parse(fc_packet *packet, const void *bytes, size_t size)
{
    const fc_status status = fc_packet_parse(packet, bytes, size);
    if (status != FC_OK)
        return status;
    return fc_message_is_valid(packet) ? FC_OK : FC_STREAM_ERROR_MESSAGE;
}

size_t fc_message_write(uint8_t *out, const fc_block *fields, uint32_t kind, uint32_t index,
                        const uint8_t *payload, size_t payload_size)
{
    fc_header_write(out, fields, kind, index, (uint32_t)payload_size);
    if (payload_size && payload != out + FC_HEADER_SIZE)
        memcpy(out + FC_HEADER_SIZE, payload, payload_size);
    fc_packet_finish(fc_kernel_get(), out, payload_size);
    return payload_size + FC_PACKET_OVERHEAD;
}
