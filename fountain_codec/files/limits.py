"""The sizes on which the encoder and the decoder agree."""

MAX_BLOCK_SIZE = 2**30
SAFE_EXCESS = 16  # packets beyond k, with which a block fails about once in 2**16 times

# A reader keeps this many incomplete blocks, one more for every few packets in them, and no more
# than the maximum. So a flood of block numbers is refused early, and a large damaged file is not.
FREE_OPEN_BLOCKS = 4096
PACKETS_PER_OPEN_BLOCK = 16
MAX_OPEN_BLOCKS = 2**17

_GROUP_SIZE, _GROUP_BLOCKS = 2**24, 256


def group_blocks(block_size: int) -> int:
    """How many blocks are encoded together, with their packets interleaved."""
    return max(1, min(_GROUP_BLOCKS, _GROUP_SIZE // block_size))
