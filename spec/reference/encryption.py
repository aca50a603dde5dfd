"""stream.md: encrypted packets. Only this part of the reference needs `cryptography`."""

from construct import Const, Int8ub, Int64ub, Struct
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from .keys import SECOND, Opener
from .packets import Rejected, require

PERIOD = 2**28
HEADER = Struct(Const(b"\xf1\x81"), "path" / Int8ub, "time" / Int64ub)


def aes_key(shared_key: bytes, time: int) -> bytes:
    info = b"fountain_codec encrypted" + Int64ub.build(time // PERIOD)
    return HKDF(algorithm=SHA256(), length=32, salt=bytes(32), info=info).derive(shared_key)


def encrypt(shared_key: bytes, path: int, time: int, nonce: bytes, content: bytes) -> bytes:
    header = HEADER.build({"path": path, "time": time})
    return header + nonce + AESGCM(aes_key(shared_key, time)).encrypt(nonce, content, header)


class Decrypter(Opener):
    def open(self, datagram: bytes, now: int) -> bytes:
        require(len(datagram) >= 39 and datagram.startswith(b"\xf1\x81"), "unencrypted")
        header = HEADER.parse(datagram)
        require(abs(header.time - now) <= 10 * SECOND, "stale")
        cipher = AESGCM(aes_key(self.key, header.time))
        try:
            content = cipher.decrypt(datagram[11:23], datagram[23:], datagram[:11])
        except InvalidTag:
            raise Rejected("forged") from None
        require(header.path == self.path, "forged")
        self.accept_once(datagram, header.time)
        return content
