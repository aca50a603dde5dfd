/* Commands and replies in the syntax of spec/conformance.md, for programs that have no stdio.
 * The including file defines LONGEST_COMMAND. */
#ifndef TEXT_H
#define TEXT_H

#include <stdint.h>
#include <unistd.h>

static char received[LONGEST_COMMAND + 1];
static char *cursor;

/* The runner waits for each reply, so a read never goes past the end of a line. */
static inline int read_command(void)
{
    size_t size = 0;
    while (!size || received[size - 1] != '\n') {
        const ssize_t more = read(STDIN_FILENO, received + size, (unsigned)(LONGEST_COMMAND - size));
        if (more <= 0)
            return 0;
        size += (size_t)more;
    }
    received[size - 1] = '\0';
    cursor = received;
    return 1;
}

static inline char *take_word(void)
{
    char *word = cursor;
    while (*cursor && *cursor != ' ')
        cursor++;
    if (*cursor)
        *cursor++ = '\0';
    return word;
}

static inline uint32_t take_number(void)
{
    uint32_t value = 0;
    for (const char *digit = take_word(); *digit; digit++)
        value = 10 * value + (uint32_t)(*digit - '0');
    return value;
}

static inline int nibble(char digit) { return digit <= '9' ? digit - '0' : digit - 'a' + 10; }

/* Decodes in place, so the bytes lie at whatever address the command gives them. */
static inline const uint8_t *take_bytes(size_t *size)
{
    char *word = take_word();
    for (*size = 0; word[2 * *size] && word[2 * *size + 1]; ++*size)
        word[*size] = (char)(nibble(word[2 * *size]) << 4 | nibble(word[2 * *size + 1]));
    return (const uint8_t *)word;
}

static char pending[256];
static size_t pending_size;

static inline void send_pending(void)
{
    for (size_t at = 0; at < pending_size;) {
        const ssize_t sent = write(STDOUT_FILENO, pending + at, (unsigned)(pending_size - at));
        if (sent <= 0)
            _exit(1);
        at += (size_t)sent;
    }
    pending_size = 0;
}

static inline void put_char(char character)
{
    if (pending_size == sizeof pending)
        send_pending();
    pending[pending_size++] = character;
}

static inline void put_text(const char *text)
{
    while (*text)
        put_char(*text++);
}

/* With a space before it. */
static inline void put_number(uint32_t value)
{
    uint32_t unit = 1;
    while (value / unit >= 10)
        unit *= 10;
    for (put_char(' '); unit; unit /= 10)
        put_char((char)('0' + value / unit % 10));
}

static inline void put_hex(const uint8_t *bytes, size_t size)
{
    for (size_t n = 0; n < 2 * size; n++)
        put_char("0123456789abcdef"[n % 2 ? bytes[n / 2] & 15 : bytes[n / 2] >> 4]);
}

static inline void put_bytes(const uint8_t *bytes, size_t size)
{
    put_text(size ? " " : " -");
    put_hex(bytes, size);
}

static inline void end_line(void)
{
    put_char('\n');
    send_pending();
}

#endif
