"""From packets to a file: `reading` feeds the `assembler`, whose blocks go to a `writer`."""
