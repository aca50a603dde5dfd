"""conformance.md: the line protocol."""

import sys

from . import block, codes, packets
from .generator import Generator


def unhex(word: str) -> bytes:
    return b"" if word == "-" else bytes.fromhex(word)


def spell(word: object) -> str:
    return (word.hex() or "-") if isinstance(word, bytes) else str(word)


Reply = list[object]


class Driver:
    encoder: block.Encoder
    decoder: block.Decoder

    def reply(self, line: str) -> str:
        command, *arguments = line.split()
        try:
            words = getattr(self, "on_" + command.replace("-", "_"))(*arguments)
        except packets.Rejected as rejection:
            words = ["reject", rejection]
        return " ".join(map(spell, words))

    def on_hello(self, version: str) -> Reply:
        return ["ok"] if version == "1" else ["error", "unknown protocol version"]

    def on_generator(self, seed: str, index: str, count: str) -> Reply:
        rng = Generator(int(seed), int(index))
        return ["ok", b"".join(rng.next().to_bytes(8, "big") for _ in range(int(count)))]

    def on_row(self, *arguments: str) -> Reply:
        return ["ok", *codes.row(*map(int, arguments))]

    def on_parse(self, data: str) -> Reply:
        packet = packets.parse(unhex(data))
        words: Reply = ["ok", *packet.header]
        if packet.kind == packets.REQUEST:
            words += [packet.identity.symbol_size, *packets.requested_symbols(packet)]
        return words

    def on_encoder(self, *arguments: str) -> Reply:
        names = ("live", "code", "permanent", "stream", "block", "seed", "symbol_size")
        settings = dict(zip(names, map(int, arguments[:-1]), strict=True))
        self.encoder = block.Encoder(unhex(arguments[-1]), **settings)
        return ["ok"]

    def on_packet(self, index: str) -> Reply:
        return ["ok", self.encoder.coded(int(index))]

    def on_answer(self, request: str) -> Reply:
        return ["ok", *self.encoder.answer(unhex(request))]

    def on_decoder(self, packet: str) -> Reply:
        self.decoder = block.Decoder(packets.parse(unhex(packet)).identity)
        return ["ok"]

    def on_feed(self, packet: str) -> Reply:
        self.decoder.feed(packets.parse(unhex(packet)))
        return ["ok"]

    def on_finish(self) -> Reply:
        if missing := self.decoder.missing():
            return ["request", packets.build_request(self.decoder.identity, missing)]
        data = self.decoder.data()
        return ["corrupt"] if data is None else ["complete", data]


def main() -> None:
    driver = Driver()
    for line in sys.stdin:
        if line.strip() == "quit":
            break
        print(driver.reply(line), flush=True)
