"""files.md: packet files, request files and patch files."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from hashlib import sha256
from itertools import pairwise

from construct import Bytes, GreedyRange, Int16ub, Int24ub, Int32ub, Int64ub, Sequence, Struct

from . import packets
from .block import Decoder, Encoder
from .codes import SOLITON
from .packets import CODED, DOPED, MAX_K, REQUEST, Identity, Packet, Rejected, crc32, require

MANIFEST, FILE_REQUEST = 16, 17
LAST_BLOCK, MOST_RUNS = 2**24 - 1, 128

MANIFEST_PAYLOAD = Struct(
    "length" / Int64ub, "block_size" / Int32ub, "symbol_size" / Int16ub, "digest" / Bytes(32)
)
FILE_REQUEST_PAYLOAD = Struct(
    "symbol_size" / Int16ub, "runs" / GreedyRange(Sequence(Int24ub, Int24ub))
)


@dataclass(frozen=True)
class Manifest:
    stream: int
    length: int
    block_size: int
    symbol_size: int
    digest: bytes

    @property
    def blocks(self) -> range:
        return range(-(-self.length // self.block_size))

    @property
    def meaning(self) -> "Manifest":
        """The same for manifests that agree."""
        return replace(self, block_size=min(self.block_size, self.length))

    def block_length(self, number: int) -> int:
        """0 for a block that the file does not have."""
        return max(0, min(self.block_size, self.length - number * self.block_size))

    def cut(self, original: bytes, number: int) -> bytes:
        return original[number * self.block_size : (number + 1) * self.block_size]

    def packet(self) -> Packet:
        return Packet(MANIFEST, stream=self.stream, payload=MANIFEST_PAYLOAD.build(vars(self)))


def read_manifest(packet: Packet) -> Manifest:
    bare = Packet(MANIFEST, stream=packet.stream, payload=packet.payload)
    require(packet == bare and packet.size == 46, "manifest")
    body = MANIFEST_PAYLOAD.parse(packet.payload)
    require(1 <= body.block_size <= body.symbol_size * MAX_K, "manifest")
    require(body.length <= body.block_size * 2**24, "manifest")
    return Manifest(packet.stream, body.length, body.block_size, body.symbol_size, body.digest)


def block_encoder(
    original: bytes, manifest: Manifest, number: int, code: int, permanent: int = 0, seed: int = 0
) -> Encoder:
    labels = {"stream": manifest.stream, "block": number, "permanent": permanent, "seed": seed}
    data = manifest.cut(original, number)
    return Encoder(data, symbol_size=manifest.symbol_size, code=code, **labels)


def write(original: bytes, stream: int, block_size: int, symbol_size: int, code: int) -> bytes:
    """The least that a writer must do: a manifest, and coded symbols up to rank k."""
    manifest = Manifest(stream, len(original), block_size, symbol_size, sha256(original).digest())
    written = [manifest.packet().build()]
    for number in manifest.blocks:
        encoder = block_encoder(original, manifest, number, code, seed=number)
        decoder, index = Decoder(encoder.identity), 0
        while decoder.missing():
            written.append(encoder.coded(index))
            decoder.feed(packets.parse(written[-1]))
            index += 1
    return b"".join(written)


def find_packets(data: bytes) -> Iterator[Packet]:
    offset = 0
    while len(data) - offset >= 32:
        end = offset + 32 + Int16ub.parse(data[offset + 18 : offset + 20])
        try:
            yield packets.parse(data[offset:end])
            offset = end
        except Rejected:
            offset += 1


class Reader:
    """Reads the stream that has the most packets, and goes by its first valid manifest."""

    def __init__(self, inputs: Iterable[bytes]) -> None:
        found = [packet for data in inputs for packet in find_packets(data)]
        found = [packet for packet in found if packet.kind in (CODED, DOPED, MANIFEST)]
        self.stream = commonest(packet.stream for packet in found)
        found = [packet for packet in found if packet.stream == self.stream and not packet.live]
        self.manifest: Manifest | None = None
        for packet in found:
            if packet.kind == MANIFEST and not self.manifest:
                with suppress(Rejected):
                    self.manifest = read_manifest(packet)
        symbols = [packet for packet in found if packet.kind != MANIFEST]
        sizes = [self.manifest.symbol_size] if self.manifest else [p.size for p in symbols]
        self.symbol_size = commonest(sizes)
        self.decoders: dict[Identity, Decoder] = {}
        for packet in filter(self._fits, symbols):
            self.decoders.setdefault(packet.identity, Decoder(packet.identity)).feed(packet)
        solved = ((block.block, decoder.data()) for block, decoder in self.decoders.items())
        self.blocks = {number: data for number, data in solved if data is not None}

    def _fits(self, symbol: Packet) -> bool:
        if symbol.size != self.symbol_size or symbol.length == 0:
            return False
        return not self.manifest or symbol.length == self.manifest.block_length(symbol.block)

    def original(self) -> bytes | None:
        """None if data is missing. Raises Rejected if the digest differs."""
        if not self.manifest or len(self.blocks) < len(self.manifest.blocks):
            return None
        data = b"".join(self.blocks[number] for number in self.manifest.blocks)
        require(sha256(data).digest() == self.manifest.digest, "digest")
        return data

    def request_file(self) -> bytes:
        parts = [self.manifest.packet().build()] if self.manifest else []
        covered = set(self.blocks)
        for block, decoder in self.decoders.items():
            if block.block not in covered and decoder.missing():
                parts.append(packets.build_request(block, decoder.missing()))
                covered.add(block.block)
        if not self.manifest and self.decoders:
            highest = max(self.decoders, key=lambda block: block.block)
            parts.append(packets.build_request(highest, [0]))
        end = len(self.manifest.blocks) if self.manifest else LAST_BLOCK + 1
        edges = [-1, *sorted(covered), end]
        runs = [(a + 1, b - 1) for a, b in pairwise(edges) if b - a > 1]
        nobody = Identity(0, 0, 0, self.stream, 0, 0, 0, 0, self.symbol_size)
        witness = max(self.decoders, key=lambda block: block.length, default=nobody)
        for start in range(0, len(runs) or 1, MOST_RUNS):
            parts.append(file_request(witness, runs[start : start + MOST_RUNS]).build())
        return b"".join(parts)


def commonest(values: Iterable[int]) -> int:
    counts = Counter(values)
    return max(counts, key=counts.__getitem__, default=0)


def file_request(witness: Identity, runs: list[tuple[int, int]]) -> Packet:
    payload = FILE_REQUEST_PAYLOAD.build({"symbol_size": witness.symbol_size, "runs": runs})
    return witness.packet(FILE_REQUEST, 0, payload)


def read_file_request(packet: Packet) -> tuple[Identity, list[tuple[int, int]]]:
    """The witness, whose `code` is 0 if there is none, and the runs."""
    require(packet.size % 6 == 2 and packet.size <= 2 + 6 * MOST_RUNS, "request")
    body = FILE_REQUEST_PAYLOAD.parse(packet.payload)
    require(body.symbol_size and packet.live == packet.index == 0, "request")
    witness = replace(packet.identity, symbol_size=body.symbol_size)
    if packet != Packet(FILE_REQUEST, stream=packet.stream, payload=packet.payload):
        require(witness.length, "request")
        try:
            packets.check_identity(witness)
        except Rejected:
            raise Rejected("request") from None
    previous = -1
    for first, last in body.runs:
        require(previous < first <= last, "request")
        previous = last
    return witness, [(first, last) for first, last in body.runs]


def infer_manifest(original: bytes, witness: Identity) -> Manifest:
    n, w = witness.block, witness.length
    block_size = w
    if len(original) < (n + 1) * w or crc32(original[n * w : (n + 1) * w]) != witness.checksum:
        require(n and (len(original) - w) % n == 0 and (len(original) - w) // n > w, "original")
        block_size = (len(original) - w) // n
    require(block_size <= witness.symbol_size * MAX_K, "original")
    digest = sha256(original).digest()
    made = Manifest(witness.stream, len(original), block_size, witness.symbol_size, digest)
    return read_manifest(made.packet())


def answer(original: bytes, request_file: bytes) -> bytes:
    """The patch file. Raises Rejected if the request file or the original must be refused."""
    found = list(find_packets(request_file))
    manifests = [read_manifest(packet) for packet in found if packet.kind == MANIFEST]
    wishes = [read_file_request(packet) for packet in found if packet.kind == FILE_REQUEST]
    dopings = [packet for packet in found if packet.kind == REQUEST]
    witnesses = {witness for witness, _ in wishes}
    require(len(witnesses) == 1 and len({m.meaning for m in manifests}) <= 1, "request")
    [witness] = witnesses
    require(manifests or witness.code, "request")
    named = [packet.identity for packet in dopings]
    labels = {(block.stream, block.symbol_size) for block in (witness, *named)}
    labels |= {(manifest.stream, manifest.symbol_size) for manifest in manifests}
    require(len(labels) == 1 and not any(block.live for block in named), "request")

    manifest = manifests[0] if manifests else infer_manifest(original, witness)
    require(len(original) == manifest.length, "original")

    def encoder_of(block: Identity) -> Encoder:
        settings = (block.block, block.code, block.permanent, block.seed)
        encoder = block_encoder(original, manifest, *settings)
        require(block.block in manifest.blocks and encoder.identity == block, "original")
        return encoder

    if witness.code:
        encoder_of(witness)
    patch = [manifest.packet().build()]
    for request in dopings:
        patch += encoder_of(request.identity).answer(request.build())
    runs = [run for _, runs in wishes for run in runs]
    whole = [n for n in manifest.blocks if any(first <= n <= last for first, last in runs)]
    require(not whole or sha256(original).digest() == manifest.digest, "original")
    for number in whole:
        encoder = block_encoder(original, manifest, number, SOLITON)
        patch += map(encoder.doped, range(encoder.identity.k))
    return b"".join(patch)
