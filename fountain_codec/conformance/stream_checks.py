"""The dialogue for each vector of the groups `stream`, `rapid-stream` and `encrypted`."""

from dataclasses import replace

from ..block.encoder import BlockEncoder
from ..wire import envelope, messages
from ..wire import packet as wire
from ..wire.messages import Message
from ..wire.packet import Kind, Packet
from . import product_stream
from .protocol import Mismatch, Session, to_bytes
from .suite import Case


def check(session: Session, case: Case) -> None:
    _TESTS[case["test"]](session, case)


def _expand(value: str | tuple[str, int]) -> bytes:
    start, filling = (value, 0) if isinstance(value, str) else value
    return bytes.fromhex(start) + b"\x55" * filling


def _message(session: Session, case: Case) -> None:
    reply = ["reject", case["reject"]] if "reject" in case else ["ok", *case["header"]]
    session.expect(["message", case["packet"]], reply)


def _unframe(session: Session, case: Case) -> None:
    symbols: list[str | bytes] = ["lost" if s is None else _expand(s) for s in case["symbols"]]
    session.expect(["unframe", *symbols], ["ok", *map(_expand, case["datagrams"])])


def _send(session: Session, case: Case) -> None:
    _judge_headers(_broadcast(session, case))


def _send_rapid(session: Session, case: Case) -> None:
    broadcast = _broadcast(session, case)
    _judge_headers(broadcast)
    count = 0
    for position, packet in enumerate(broadcast):
        if packet.kind == Message.FURTHER_PARITY:
            count += 1
            if packet != _further_parity(broadcast[:position], packet):
                raise Mismatch(f"packet {position} is not the further parity that its index names")
        elif packet.kind in (Message.HEARTBEAT, Message.END) and packet.index != count:
            raise Mismatch(f"expected index {count} in packet {position}, got {packet.index}")
        elif packet.kind == Kind.CODED and packet.index != packet.block_info().k:
            raise Mismatch(f"packet {position} is of kind 1, and is not coded symbol k")
    if not count:
        raise Mismatch("the broadcast has no further parity")


def _further_parity(earlier: list[Packet], packet: Packet) -> Packet | None:
    """What `packet` should be, going by its block's source symbols and coded symbol k."""
    block = [other for other in earlier if other.block == packet.block]
    first = next((other.block_info() for other in block if other.kind == Kind.CODED), None)
    if first is None or packet.index <= first.k:
        return None
    size = first.symbol_size
    data = b"".join(
        other.payload.ljust(size, b"\0") for other in block if other.kind == Kind.SOURCE
    )
    encoder = BlockEncoder(
        data[: first.length],
        size,
        "rapid",
        first.seed,
        live=True,
        stream=first.stream,
        number=first.number,
    )
    return replace(wire.parse(encoder.packet(packet.index)), kind=Message.FURTHER_PARITY)


def _broadcast(session: Session, case: Case) -> list[Packet]:
    """What the program sends, if a receiver gets the datagrams from it."""
    datagrams = [_expand(datagram) for datagram in case["datagrams"]]
    packets = [to_bytes(word) for word in session.ok(case["test"], *datagrams)]
    reception = product_stream.receive(packets)
    if reception.reasons:
        raise Mismatch(f"a receiver rejects a packet with reason {reception.reasons[0]!r}")
    if reception.datagrams != datagrams:
        sizes = [len(datagram) for datagram in reception.datagrams]
        raise Mismatch(f"a receiver delivers other datagrams, of sizes {sizes[:20]}")
    if not reception.has_ended:
        raise Mismatch("the broadcast has no end of stream")
    return [messages.parse(packet) for packet in packets]


def _judge_headers(broadcast: list[Packet]) -> None:
    """The fields that a receiver which loses nothing can do without."""
    sizes: list[int] = []  # k of each block so far
    symbols = 0
    for position, packet in enumerate(broadcast):
        expected = {"seed": messages.timed_seed(broadcast[0].stream, packet.block, 0)}
        if packet.kind in (Message.HEARTBEAT, Message.END):
            expected.update(block=len(sizes), length=sizes[-1] if sizes else 0, checksum=symbols)
        elif packet.kind in (Kind.CODED, Kind.SOURCE, Kind.DOPED):
            symbols += 1
            if packet.block != len(sizes) - 1:
                expected["block"] = len(sizes)
                sizes.append(0)
            if packet.kind == Kind.SOURCE:
                expected["length"] = sizes[-2] if len(sizes) > 1 else 0
            sizes[-1] = packet.block_info().k if packet.symbol_size else packet.index + 1
        for field, value in expected.items():
            if (got := getattr(packet, field)) != value:
                raise Mismatch(f"expected {field} {value} in packet {position}, got {got}")


def _receive(session: Session, case: Case) -> None:
    session.expect(["receive", *case["packets"]], ["ok", *map(_expand, case["datagrams"])])


def _token(session: Session, case: Case) -> None:
    command = ["token", case["key"], case["expires"], case["class"]]
    session.expect(command, ["ok", case["token"].encode()])
    session.expect(["proof", case["token"], case["cookie"]], ["ok", case["hello"]])


def _seal(session: Session, case: Case) -> None:
    command = ["seal", case["key"], case["path"], f"{case['time']:016x}", _expand(case["content"])]
    session.expect(command, ["ok", case["sealed"]])


def _open(session: Session, case: Case) -> None:
    command = [case["test"], case["key"], case["path"], f"{case['now']:016x}"]
    outcomes = [outcome or "-" for outcome in case["opened"]]
    session.expect([*command, *map(_expand, case["sealed"])], ["ok", *outcomes])


def _encrypt(session: Session, case: Case) -> None:
    """Nonces are random, so the program's own `decrypt`, which has fixed vectors, is the judge."""
    keyed, content = [case["key"], case["path"], f"{case['time']:016x}"], _expand(case["content"])
    header, nonces = bytes.fromhex(case["encrypted"])[: envelope.HEADER.sizeof()], set()
    for _ in range(2):
        packet = b"".join(map(to_bytes, session.ok("encrypt", *keyed, content)))
        if (
            not packet.startswith(header)
            or len(packet) != len(content) + envelope.ENCRYPTED.overhead
        ):
            raise Mismatch(f"expected the header {header.hex()}, a nonce, the text and a tag")
        nonces.add(packet[len(header) : envelope.ENCRYPTED.content_offset])
        session.expect(["decrypt", *keyed, packet], ["ok", content])
    if len(nonces) < 2:
        raise Mismatch("two new senders used the same nonce")
    session.expect(["decrypt", *keyed, case["encrypted"]], ["ok", content])


_TESTS = {
    "message": _message,
    "unframe": _unframe,
    "send": _send,
    "send-rapid": _send_rapid,
    "receive": _receive,
    "token": _token,
    "seal": _seal,
    "open": _open,
    "encrypt": _encrypt,
    "decrypt": _open,
}
