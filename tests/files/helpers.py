import io
import random
import subprocess
import sys

from fountain_codec.files import MissingData, answer_request, damage_file, decode_file, encode_file

FCODEC = [sys.executable, "-m", "fountain_codec"]
CODED, DOPED, REQUEST, MANIFEST, FILE_REQUEST = 1, 3, 4, 16, 17


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def encode(data, **options):
    out = io.BytesIO()
    encode_file(io.BytesIO(data), out, **options)
    return out.getvalue()


def damage(packets, **options):
    out = io.BytesIO()
    damage_file(io.BytesIO(packets), out, **options)
    return out.getvalue()


def decode_with_report(*captures, **options):
    out = io.BytesIO()
    report = decode_file([io.BytesIO(capture) for capture in captures], out, **options)
    return out.getvalue(), report


def decode(*captures, **options):
    return decode_with_report(*captures, **options)[0]


def shortfall(*captures):
    try:
        decode(*captures)
    except MissingData as missing:
        return missing
    raise AssertionError("nothing is missing")


def answer(original, request):
    out = io.BytesIO()
    answer_request(io.BytesIO(original), request, out)
    return out.getvalue()


def split(packets):
    """The packets of an undamaged file, found without the product's scanner."""
    found, at = [], 0
    while at < len(packets):
        size = 32 + int.from_bytes(packets[at + 18 : at + 20], "big")
        found.append(packets[at : at + size])
        at += size
    return found


def kind(packet):
    return packet[1]


def block(packet):
    """The block of a symbol; None for a manifest."""
    return None if kind(packet) == MANIFEST else int.from_bytes(packet[8:11], "big")


def index(packet):
    return int.from_bytes(packet[11:14], "big")


def keep(packets, wanted):
    return b"".join(filter(wanted, split(packets)))


def fcodec(*words, status=0, **options):
    options.setdefault("stdout", subprocess.PIPE)
    command = [*FCODEC, *map(str, words)]
    result = subprocess.run(command, stderr=subprocess.PIPE, timeout=120, **options)
    result.stderr = result.stderr.decode()
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


class Pipe:
    """Reads or writes bytes, and cannot seek."""

    def __init__(self, data=b""):
        file = io.BytesIO(data)
        self.read, self.write, self.getvalue = file.read, file.write, file.getvalue
