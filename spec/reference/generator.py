"""codes.md, "Generator"."""

MASK = 2**64 - 1
GAMMA = 0x9E3779B97F4A7C15


def mix(z: int) -> int:
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9 & MASK
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB & MASK
    return z ^ (z >> 31)


class Generator:
    """The generator of one row."""

    def __init__(self, seed: int, index: int) -> None:
        self.state = mix(seed * 2**32 + index)

    def next(self) -> int:
        self.state = (self.state + GAMMA) & MASK
        return mix(self.state)

    def draw(self) -> int:
        return self.next() >> 32

    def below(self, n: int) -> int:
        return (self.draw() * n) >> 32
