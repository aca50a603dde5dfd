/* Start-up for a bare Cortex-M4. read, write and _exit reach the emulator by semihosting. There is
 * no _sbrk, so a program that wants a heap does not link. */
#include "start.h"

#include <string.h>
#include <unistd.h>

#define PAINT 0x5AFEC0DEu
#define APPLICATION_EXIT 0x20026
#define FAULT_STATUS 70

enum { SYS_OPEN = 1, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT_EXTENDED = 0x20 };
enum { OPEN_TO_READ = 0, OPEN_TO_WRITE = 4 };

extern uint32_t stack_start[], stack_end[];
extern uint8_t data_start[], data_end[], data_image[], bss_start[], bss_end[];

int main(int argc, char **argv);
void reset(void);

static uintptr_t handles[2];

static uintptr_t ask_host(uintptr_t operation, uintptr_t a, uintptr_t b, uintptr_t c)
{
    const uintptr_t arguments[] = {a, b, c};
    register uintptr_t r0 __asm__("r0") = operation;
    register const uintptr_t *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

/* The host answers these two with the bytes that it did not move. */
int read(int file, void *bytes, size_t size)
{
    return (int)(size - ask_host(SYS_READ, handles[file], (uintptr_t)bytes, size));
}

int write(int file, const void *bytes, size_t size)
{
    return (int)(size - ask_host(SYS_WRITE, handles[file], (uintptr_t)bytes, size));
}

void _exit(int status)
{
    for (;;)
        ask_host(SYS_EXIT_EXTENDED, APPLICATION_EXIT, (uintptr_t)status, 0);
}

uint32_t stack_peak(void)
{
    const uint32_t *word = stack_start;
    while (*word == PAINT)
        word++;
    return (uintptr_t)stack_end - (uintptr_t)word;
}

uint32_t ram_size(void) { return (uintptr_t)bss_end - (uintptr_t)stack_start; }

static uintptr_t open_console(uintptr_t mode)
{
    static const char name[] = ":tt";
    return ask_host(SYS_OPEN, (uintptr_t)name, mode, sizeof name - 1);
}

void reset(void)
{
    uint32_t *in_use;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (volatile uint32_t *word = stack_start; word < in_use; word++)
        *word = PAINT;
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    handles[STDIN_FILENO] = open_console(OPEN_TO_READ);
    handles[STDOUT_FILENO] = open_console(OPEN_TO_WRITE);
    _exit(main(0, NULL));
}

static void fault(void) { _exit(FAULT_STATUS); }

/* The other faults are off after reset, and so arrive as a hard fault. */
static const struct {
    uint32_t *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
} vectors __attribute__((section(".vectors"), used)) = {stack_end, reset, fault, fault};
