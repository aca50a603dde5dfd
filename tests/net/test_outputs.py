"""A receiver's outputs follow the rules of the file commands."""

import asyncio
import hashlib
import json
import os
from pathlib import Path

import pytest

from fountain_codec.cli.main import main
from fountain_codec.files import MissingData
from fountain_codec.net import Receiver, Sender
from tests.net.helpers import each, run, transfer
from tools.bench.rigs.live import ANY_PORT


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("source").write_bytes(b"data")


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("is_live", [False, True])
def test_the_name_of_a_descriptor_is_that_descriptor(is_live, overwrite):
    Path("log").write_bytes(b"kept ")
    with open("log", "ab") as log:
        source = each([b"data"]) if is_live else "source"
        transfer(source, f"/dev/fd/{log.fileno()}", recv={"overwrite": overwrite})
    assert Path("log").read_bytes() == b"kept data"


def test_statistics_go_to_a_descriptor_too(capsys):
    Path("log").write_text("kept\n")
    with open("log", "ab") as log:
        stats = ["--stats", f"/dev/fd/{log.fileno()}"]
        assert main(["recv", ANY_PORT, "-o", "out", "--duration", "10ms", *stats]) == 3
    kept, figures = Path("log").read_text().splitlines()
    assert (kept, json.loads(figures)["packets"]) == ("kept", 0)
    assert main(["recv", ANY_PORT, "-o", "/dev/stdout", "--stats", "-", "-f"]) == 2
    assert "must differ" in capsys.readouterr().err


def test_a_name_that_is_too_long_is_refused_before_the_broadcast():
    with pytest.raises(OSError, match="too long"):
        Receiver(ANY_PORT, "x" * 256)


def test_a_verified_file_is_kept_when_its_name_is_taken_meanwhile(caplog):
    def take_name(record):
        if record.getMessage() == "receiving a file":
            Path("out").write_bytes(b"mine")
        return True

    caplog.set_level("INFO", "fountain_codec.net")
    caplog.handler.addFilter(take_name)
    try:
        with pytest.raises(FileExistsError, match="output is kept as") as caught:
            transfer("source", "out")
    finally:
        caplog.handler.removeFilter(take_name)
    assert (Path("out").read_bytes(), Path(caught.value.filename2).read_bytes()) == (
        b"mine",
        b"data",
    )


def test_a_file_is_kept_in_a_folder_where_even_its_digest_is_taken():
    async def broadcast():
        receiver = Receiver(ANY_PORT, "inbox")
        await asyncio.gather(Sender("source", receiver.address).run(), receiver.run())

    os.makedirs(f"inbox/{hashlib.sha256(b'data').hexdigest()}")
    with pytest.raises(MissingData, match="another name"):
        run(broadcast())
    assert [path.read_bytes() for path in Path("inbox").glob("fcodec-*.saved")] == [b"data"]
