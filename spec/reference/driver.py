"""conformance.md: the line protocol."""

import os
import sys
from importlib.util import find_spec

from . import block, codes, files, keys, packets, stream
from .generator import Generator
from .service import Service


def unhex(word: str) -> bytes:
    return b"" if word == "-" else bytes.fromhex(word)


def spell(word: object) -> str:
    return (word.hex() or "-") if isinstance(word, bytes) else str(word)


Reply = list[object]


class Driver:
    encoder: block.Encoder
    decoder: block.Decoder
    service: Service

    def reply(self, line: str) -> str:
        command, *arguments = line.split()
        try:
            words = getattr(self, "on_" + command.replace("-", "_"))(*arguments)
        except packets.Rejected as rejection:
            words = ["reject", rejection]
        return " ".join(map(spell, words))

    def on_hello(self, version: str) -> Reply:
        groups: Reply = ["files", "stream", "repair", "rapid", "rapid-files", "rapid-stream"]
        if find_spec("cryptography"):
            groups.append("encrypted")
        return ["ok", *groups] if version == "1" else ["error", "unknown protocol version"]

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

    def on_file_encode(self, original: str) -> Reply:
        return ["ok", files.write(unhex(original), 1, 4000, 100, codes.GUARDED)]

    def on_file_decode(self, *inputs: str) -> Reply:
        reader = files.Reader(map(unhex, inputs))
        try:
            original = reader.original()
        except packets.Rejected:
            return ["corrupt"]
        return ["request", reader.request_file()] if original is None else ["complete", original]

    def on_file_answer(self, original: str, request: str) -> Reply:
        return ["ok", files.answer(unhex(original), unhex(request))]

    def on_message(self, packet: str) -> Reply:
        return ["ok", *stream.parse_message(unhex(packet)).header]

    def on_unframe(self, *symbols: str) -> Reply:
        return ["ok", *stream.unframe(None if word == "lost" else unhex(word) for word in symbols)]

    def on_send(self, *datagrams: str, code: int = codes.SYSTEMATIC) -> Reply:
        sender = stream.Sender(1, code, 1400)
        sent = [p for word in datagrams for p in sender.block([unhex(word)], parity=2, time=0)]
        return ["ok", *sent, sender.mark(stream.END, time=0)]

    def on_send_rapid(self, *datagrams: str) -> Reply:
        return self.on_send(*datagrams, code=codes.RAPID)

    def on_receive(self, *broadcast: str) -> Reply:
        return ["ok", *stream.receive(map(unhex, broadcast))]

    def on_token(self, key: str, expires: str, name: str) -> Reply:
        return ["ok", keys.issue_token(unhex(key), int(expires), name).encode()]

    def on_proof(self, token: str, cookie: str) -> Reply:
        return ["ok", keys.hello_payload(token, unhex(cookie))]

    def on_seal(self, key: str, path: str, time: str, content: str) -> Reply:
        return ["ok", keys.seal(unhex(key), int(path), int(time, 16), unhex(content))]

    def on_open(self, key: str, path: str, now: str, *datagrams: str) -> Reply:
        return self.opened(keys.Opener(unhex(key), int(path)), now, datagrams)

    def on_encrypt(self, key: str, path: str, time: str, content: str) -> Reply:
        from .encryption import encrypt

        return ["ok", encrypt(unhex(key), int(path), int(time, 16), os.urandom(12), unhex(content))]

    def on_decrypt(self, key: str, path: str, now: str, *datagrams: str) -> Reply:
        from .encryption import Decrypter

        return self.opened(Decrypter(unhex(key), int(path)), now, datagrams)

    def opened(self, opener: keys.Opener, now: str, datagrams: tuple[str, ...]) -> Reply:
        words: Reply = ["ok"]
        for datagram in datagrams:
            try:
                words.append(opener.open(unhex(datagram), int(now, 16)))
            except packets.Rejected as rejection:
                words.append(rejection)
        return words

    def on_service(self, key: str, name: str, now: str) -> Reply:
        self.service = Service(self.encoder, unhex(key), name, int(now))
        return ["ok"]

    def on_serve(self, client: str, datagram: str) -> Reply:
        return ["ok", *self.service.serve(client, unhex(datagram))]


def main() -> None:
    driver = Driver()
    for line in sys.stdin:
        if line.strip() == "quit":
            break
        print(driver.reply(line), flush=True)
