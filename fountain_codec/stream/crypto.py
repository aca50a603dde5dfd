"""The MAC and the cipher that the C engine calls back."""

import hmac
import os
from collections.abc import Callable
from functools import lru_cache, partial
from types import TracebackType
from typing import TYPE_CHECKING

from .._core import ffi, lib
from ..block.native import CData
from ..wire.messages import MAC_SIZE

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM

_NONCE, _TEXT = lib.FC_STREAM_NONCE_OFFSET, lib.FC_STREAM_TEXT_OFFSET
_OVERHEAD = lib.FC_STREAM_ENCRYPTED_OVERHEAD
_KEY_LABEL = b"fountain_codec encrypted"
_KEYS_KEPT = 4  # packets of two periods mingle while the clocks differ


class _State:
    """What C holds a handle to. It must not refer to that handle, which would make a cycle."""

    error: BaseException = RuntimeError("the MAC or the cipher could not be computed")


class _MacState(_State):
    def __init__(self, key: bytes) -> None:
        self.keyed = hmac.new(key, digestmod="sha256")


class _CipherState(_State):
    def __init__(self, key: bytes) -> None:
        try:
            from cryptography.exceptions import InvalidTag
        except ImportError:
            raise ValueError(
                "encryption needs cryptography, from the `encrypt` extra: pip install cryptography"
            ) from None
        self.wrong_tag = InvalidTag
        self.cipher_of: Callable[[int], AESGCM] = lru_cache(_KEYS_KEPT)(partial(_derive, key))


def _derive(key: bytes, period: int) -> "AESGCM":
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM
    from cryptography.hazmat.primitives.hashes import SHA256
    from cryptography.hazmat.primitives.kdf.hkdf import HKDF

    return AESGCM(HKDF(SHA256(), 32, None, _KEY_LABEL + period.to_bytes(8, "big")).derive(key))


class _Keyed:
    """`callback` is the functions and the key, as C takes them."""

    def __init__(self, state: _State, *functions: CData) -> None:
        self._state = state
        self.callback = *functions, ffi.new_handle(state)

    def check(self, status: int) -> int:
        """Raises what the callback met, such as Ctrl-C. It could not do so through C."""
        if status == lib.FC_STREAM_ERROR_MAC:
            raise self._state.error
        return status


class Mac(_Keyed):
    """HMAC-SHA-256 under one key."""

    def __init__(self, key: bytes) -> None:
        super().__init__(_MacState(key), lib.fc_python_mac)


class Cipher(_Keyed):
    """AES-256-GCM under the keys that spec/stream.md derives from one."""

    def __init__(self, key: bytes) -> None:
        super().__init__(_CipherState(key), lib.fc_python_encrypt, lib.fc_python_decrypt)


def _keep_error(_: object, error: BaseException, traceback: TracebackType | None) -> None:
    if traceback is not None:
        ffi.from_handle(traceback.tb_frame.f_locals["key"]).error = error


def fc_python_mac(key: CData, text: CData, size: int, tag: CData) -> int:
    mac = ffi.from_handle(key).keyed.copy()  # cheaper than hashing the key again
    mac.update(ffi.buffer(text, size))
    ffi.memmove(tag, mac.digest(), MAC_SIZE)
    return 1


def fc_python_encrypt(key: CData, period: int, packet: CData, size: int) -> int:
    cipher, data = ffi.from_handle(key).cipher_of(period), ffi.buffer(packet, size + _OVERHEAD)
    nonce = os.urandom(_TEXT - _NONCE)  # no buffer of them, which a fork would copy
    data[_NONCE:] = nonce + cipher.encrypt(nonce, data[_TEXT:-MAC_SIZE], data[:_NONCE])
    return 1


def fc_python_decrypt(key: CData, period: int, packet: CData, size: int) -> int:
    state, data = ffi.from_handle(key), ffi.buffer(packet, size + _OVERHEAD)
    try:
        text = state.cipher_of(period).decrypt(data[_NONCE:_TEXT], data[_TEXT:], data[:_NONCE])
    except state.wrong_tag:
        return -1
    data[_TEXT:-MAC_SIZE] = text
    return 1


for _function in (fc_python_mac, fc_python_encrypt, fc_python_decrypt):
    ffi.def_extern(onerror=_keep_error)(_function)
