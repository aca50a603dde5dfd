"""An argument of the wrong kind gets a plain message, in every API."""

import ctypes
import io
import os
import tempfile

import numpy as np
import pytest

from fountain_codec import BlockEncoder
from fountain_codec.files import decode_file, encode_file
from fountain_codec.stream import StreamDecoder, StreamEncoder


@pytest.mark.parametrize(
    "item",
    [
        ctypes.py_object,
        ctypes.c_char_p,
        ctypes.c_wchar_p,
        ctypes.c_void_p,
        ctypes.POINTER(ctypes.c_int),
    ],
)
def test_addresses_are_not_data(item):
    for take in (BlockEncoder, lambda data: StreamEncoder().feed(data, 0)):
        with pytest.raises(ValueError, match="not Python objects or pointers"):
            take((item * 2)())


@pytest.mark.parametrize("dtype", [complex, [("OPz", "i4"), ("Z", "c8")]])
def test_numbers_whose_format_looks_like_an_address_are_data(dtype):
    array = np.zeros(3, dtype)
    assert BlockEncoder(array).block.length == array.nbytes


@pytest.mark.parametrize("end", [StreamEncoder, StreamDecoder])
def test_one_packet_is_not_many(end):
    with pytest.raises(ValueError, match="not one: put it in a list"):
        end().feed_many(b"packet", 0)


def test_a_file_of_the_wrong_kind():
    with tempfile.NamedTemporaryFile("w+") as text, open(os.devnull, "rb") as reader:
        for source, target, message in (
            (text, io.BytesIO(), "source must be a path or a binary file, not TextIOWrapper"),
            (io.BytesIO(), text, "target must be a path or a binary file, not TextIOWrapper"),
            (io.BytesIO(), reader, "target must be open to write"),
        ):
            with pytest.raises(ValueError, match=message):
                encode_file(source, target)
    with pytest.raises(ValueError, match="not bytes"):
        decode_file(b"packets", io.BytesIO())
