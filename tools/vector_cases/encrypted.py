"""Encrypted packets (stream.md). The nonces here are fixed; a real sender draws each at random."""

from collections.abc import Iterator

from spec.reference import encryption, keys
from spec.reference.encryption import PERIOD
from spec.reference.keys import BROADCAST, SECOND, TO_CLIENT, TO_SERVICE
from spec.reference.packets import Rejected
from spec.reference.stream import END, Sender

from .common import Case, noise

FIELDS = {
    "test": "The command of conformance.md that the case is for. Byte strings are hexadecimal.",
    "key": "The shared key.",
    "path": "The path.",
    "time": "encrypt: the sender's clock, in microseconds.",
    "content": "encrypt: the datagram.",
    "aes_key": "encrypt: the key of that time's period.",
    "encrypted": "encrypt: the packet, for the nonce that it holds.",
    "now": "decrypt: the receiver's clock, in microseconds.",
    "sealed": "decrypt: the datagrams that one new receiver gets, in order.",
    "opened": "decrypt: for each of them, its content or the reason to drop it.",
}

KEY = b"0123456789abcdef"
NOW = 1_800_000_000 * SECOND
NEXT_PERIOD = (NOW // PERIOD + 1) * PERIOD
PLAIN = Sender(1, 3, 9).mark(END, 0)


def encryptions() -> Iterator[Case]:
    for name, key, path, time, content in (
        ("a packet", KEY, BROADCAST, NOW, PLAIN),
        ("no content", KEY * 4, TO_SERVICE, NOW + 1, b""),
        ("a long key", noise("key", 200), TO_CLIENT, NOW + 2, b"a"),
        ("a full packet", KEY, BROADCAST, NOW, noise("content", 1413)),
        ("the last time of a period", KEY, BROADCAST, NEXT_PERIOD - 1, b"hi"),
        ("the first time of a period", KEY, BROADCAST, NEXT_PERIOD, b"hi"),
        ("time 0", KEY, BROADCAST, 0, b"hi"),
    ):
        yield {
            "name": f"encrypt: {name}",
            "test": "encrypt",
            "key": key.hex(),
            "path": path,
            "time": time,
            "content": content.hex(),
            "aes_key": encryption.aes_key(key, time).hex(),
            "encrypted": encryption.encrypt(key, path, time, noise(name, 12), content).hex(),
        }


def decryptions() -> Iterator[Case]:
    now, edge = NEXT_PERIOD, 10 * SECOND

    def at(offset: int, path: int = BROADCAST, content: bytes = b"hi", key: bytes = KEY) -> bytes:
        nonce = noise(f"{offset} {path} {content.hex()}", 12)
        return encryption.encrypt(key, path, now + offset, nonce, content)

    good = at(0)
    flipped = [good[:n] + bytes([good[n] ^ 1]) + good[n + 1 :] for n in range(len(good))]
    as_answer = good[:2] + bytes([TO_CLIENT]) + good[3:]
    arrivals = {
        "a change in each byte": (BROADCAST, [*flipped, good]),
        "wrong sizes": (BROADCAST, [b"", at(0, content=b"")[:-1], good[:-1], good + b"\0", good]),
        "empty content": (BROADCAST, [at(0, content=b"")]),
        "plain and sealed": (BROADCAST, [PLAIN + bytes(8), keys.seal(KEY, BROADCAST, now, PLAIN)]),
        "another key": (BROADCAST, [at(0, key=KEY[::-1]), good]),
        "another path": (TO_CLIENT, [good, as_answer, at(1, TO_SERVICE), at(2, TO_CLIENT)]),
        "stale": (BROADCAST, [at(-edge - 1), at(-edge), at(edge + 1), at(edge)]),
        "stale before forged": (BROADCAST, [at(2 * edge, key=KEY[::-1])]),
        "a forged time is not remembered": (BROADCAST, [at(edge, key=KEY[::-1]), good]),
        "two periods mingle": (BROADCAST, [at(-2), at(1), at(-1), at(0), at(-1), at(1)]),
        "too old": (TO_CLIENT, [at(t, TO_CLIENT) for t in (0, -SECOND - 1, -SECOND, 1)]),
        "many senders": (TO_SERVICE, [at(0, TO_SERVICE, c) for c in (b"a", b"b", b"a")]),
    }
    for name, (path, datagrams) in arrivals.items():
        decrypter, opened = encryption.Decrypter(KEY, path), []
        for datagram in datagrams:
            try:
                opened.append(decrypter.open(datagram, now).hex())
            except Rejected as rejection:
                opened.append(str(rejection))
        yield {
            "name": f"decrypt: {name}",
            "test": "decrypt",
            "key": KEY.hex(),
            "path": path,
            "now": now,
            "sealed": [datagram.hex() for datagram in datagrams],
            "opened": opened,
        }


def cases() -> Iterator[Case]:
    yield from encryptions()
    yield from decryptions()
