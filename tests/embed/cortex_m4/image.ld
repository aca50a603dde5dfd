/* An image for the MPS2 AN386 board, with no heap. The link fails if the stack and the variables
 * exceed RAM_SIZE, which --defsym may set. */
RAM_SIZE = DEFINED(RAM_SIZE) ? RAM_SIZE : 4M;
STACK_SIZE = 2K;

MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 256K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}

ENTRY(reset)

SECTIONS
{
    .text : {
        KEEP(*(.vectors))
        *(.text* .rodata*)
        . = ALIGN(4);
    } > FLASH

    /* Lowest, so that an overflow leaves RAM and cannot harm a variable unseen. */
    .stack (NOLOAD) : {
        stack_start = .;
        . += STACK_SIZE;
        stack_end = .;
    } > RAM

    .data : {
        data_start = .;
        *(.data*)
        data_end = .;
    } > RAM AT > FLASH
    data_image = LOADADDR(.data);

    .bss (NOLOAD) : {
        bss_start = .;
        *(.bss* COMMON)
        bss_end = .;
    } > RAM

    /DISCARD/ : { *(.ARM.exidx*) }
}

ASSERT(bss_end - ORIGIN(RAM) <= RAM_SIZE, "the image needs more RAM than RAM_SIZE")
