"""The dialogue for each vector of the `files` group."""

from dataclasses import replace

from ..wire import packet as wire
from ..wire.file_messages import MANIFEST_KIND
from ..wire.limits import PACKET_OVERHEAD
from . import product_files
from .protocol import Mismatch, Session, brief, to_bytes
from .suite import Case, source_data


def check(session: Session, case: Case) -> None:
    if "original" in case:
        original = bytes.fromhex(case["original"])
    else:
        original = source_data(case, case["length"])
    {"encode": _encode, "decode": _decode, "answer": _answer}[case["test"]](session, case, original)


def _encode(session: Session, _case: Case, original: bytes) -> None:
    written = session.ok_bytes("file-encode", original)
    _split(written, "packet file")
    if (result := product_files.decode([written])) != ["complete", original]:
        raise Mismatch(
            f"the packet file does not give the original; reading it gives {result[0]!r}"
        )


def _decode(session: Session, case: Case, original: bytes) -> None:
    command: list[str | bytes] = ["file-decode", *case["inputs"]]
    if case["result"] == "corrupt":
        session.expect(command, ["corrupt"])
        return
    if case["result"] == "missing":
        reply = session.ask(*command)
        if reply[0] != "request" or len(reply) != 2:
            raise Mismatch(f"expected a request file, got {brief(' '.join(reply))}")
        status, patch = product_files.answer(original, to_bytes(reply[1]))
        if status != "ok":
            raise Mismatch(f"the request file must be refused: {patch!s}")
        command.append(patch)
    session.expect(command, ["complete", original])


def _answer(session: Session, case: Case, original: bytes) -> None:
    command = ("file-answer", original, case["request"])
    if case["patch"] is None:
        if (status := session.ask(*command)[0]) != "reject":
            raise Mismatch(f"expected 'reject', got {status!r}")
        return
    got = _contents(session.ok_bytes(*command), case["whole"])
    expected = _contents(bytes.fromhex(case["patch"]), case["whole"])
    for fault, packets in (("lacks the right", expected - got), ("has a wrong", got - expected)):
        if packets:
            kind, block, index = min((p.kind, p.block, p.index) for p in packets)
            raise Mismatch(f"the patch {fault} packet of kind {kind}, block {block}, index {index}")


def _contents(patch: bytes, whole: list[int]) -> set[wire.Packet]:
    """The packets of a patch, without what is the answerer's choice."""
    contents = set()
    choices: dict[int, tuple[int, int, int]] = {}
    for packet in _split(patch, "patch"):
        if packet.kind == wire.Kind.DOPED and packet.block in whole:
            choice = (packet.code, packet.permanent, packet.seed)
            if choices.setdefault(packet.block, choice) != choice:
                raise Mismatch(f"the symbols of block {packet.block} differ in their identity")
            packet = replace(packet, code=0, permanent=0, seed=0)
        elif packet.kind == MANIFEST_KIND:
            length, block_size = (
                int.from_bytes(packet.payload[a:b], "big") for a, b in ((0, 8), (8, 12))
            )
            if length <= block_size:
                packet = replace(
                    packet, payload=packet.payload[:8] + bytes(4) + packet.payload[12:]
                )
        contents.add(packet)
    return contents


def _split(data: bytes, what: str) -> list[wire.Packet]:
    packets, offset = [], 0
    while offset < len(data):
        end = offset + PACKET_OVERHEAD + int.from_bytes(data[offset + 18 : offset + 20], "big")
        try:
            packets.append(wire.parse(data[offset:end]))
        except wire.InvalidPacket as invalid:
            raise Mismatch(f"byte {offset} of the {what} starts an {invalid}") from None
        offset = end
    return packets
