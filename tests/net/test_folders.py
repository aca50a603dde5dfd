"""Several files in one broadcast."""

import asyncio
import hashlib
import os
import socket
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest

from fountain_codec import PacketBatch
from fountain_codec.files import MissingData
from fountain_codec.files.disk.folder import Folder
from fountain_codec.files.repair.fetching import DEFAULT_TIMEOUT
from fountain_codec.link import Faults
from fountain_codec.net import Receiver, ReceiverStats, Sender
from fountain_codec.net.receiving import inbox
from fountain_codec.net.receiving.folder_reception import FolderReception
from fountain_codec.net.relay import Relay
from fountain_codec.net.udp import address
from fountain_codec.wire.errors import InvalidPacket
from fountain_codec.wire.file_name import FileName
from fountain_codec.wire.manifest import Manifest
from tests.net.helpers import PATIENT, each, noise, run, transfer, until
from tests.net.test_notices import file_packets, play
from tools.bench.rigs.live import ANY_PORT, Channel

FILES = {
    "empty": b"",
    "one": b"1",
    "same/a": noise(5000),
    "same/b": noise(5000),
    "deep/er/caf\u00e9 1.txt": noise(70_000, 1),
    "large": noise(1_400_000, 2),
}
QUICK = {"rate": 20e6}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


@pytest.fixture
def source(tmp_path):
    for name, data in FILES.items():
        (path := tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    return f"{tmp_path}/in/."


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def test_the_commands_carry_files_and_folders(rig, source, tmp_path):
    (tmp_path / "in/same/link").symlink_to(tmp_path / "in/large")
    receiver = rig.fcodec("recv", ANY_PORT, "-o", f"{rig.folder}/new/")
    sender = rig.fcodec("send", f"{source}/same", f"{source}/one", receiver.address)
    assert sender.finish()["content"] == "files" and receiver.finish()["files"] == 3
    assert contents(rig.folder / "new") == {n: FILES[n] for n in ("same/a", "same/b", "one")}
    assert "link' is left out" in sender.messages


def test_one_pass_crosses_a_lossy_link(source, out):
    stats = transfer(source, out, send=QUICK, loss=0.05)
    assert stats.complete and stats.files == len(FILES) and contents(out) == FILES


def test_a_second_broadcast_finishes_what_the_first_began(source, out):
    async def main():
        receiver = Receiver(ANY_PORT, out, keep_listening=True, idle_timeout=PATIENT)
        ends = address.parse(ANY_PORT), address.parse(receiver.address)
        link = Relay(*ends, Faults(loss=0.25), Faults())
        jobs = asyncio.gather(receiver.run(), link.run())
        await Sender(source, str(link.address), **QUICK).run()
        assert "large" not in contents(out)
        await Sender(source, str(link.address), **QUICK).run()
        await until(lambda: receiver.stats.finished)
        receiver.stop(), link.stop()
        await jobs

    run(main())
    assert contents(out) == FILES


def test_a_carousel_finishes_more_files_than_are_kept(source, out, monkeypatch, caplog):
    monkeypatch.setattr(inbox, "MOST_FILES", 1)
    os.unlink(f"{source}/large")
    transfer(source, out, send={**QUICK, "carousel": True, "overhead": 0}, loss=0.3)
    assert contents(out) == {name: data for name, data in FILES.items() if name != "large"}
    assert "too much is unfinished" in caplog.text


@pytest.mark.parametrize("by", ["service", "original"])
def test_files_are_repaired(source, out, by):
    recv = {"latency": 0.1} if by == "service" else {"repair_from": source, "idle_timeout": 1}
    stats = transfer(source, out, repair=by == "service", send=QUICK, recv=recv, loss=0.25)
    assert stats.complete and contents(out) == FILES


def test_missing_files_are_named_and_leave_nothing(source, out):
    with pytest.raises(MissingData, match=r"of 6 files did not arrive whole.*'large'"):
        transfer(source, out, send=QUICK, recv={"idle_timeout": 1}, loss=0.25)
    assert contents(out).items() < FILES.items()


def test_a_single_file_has_no_name_and_is_stored_under_its_digest(source, out):
    transfer(f"{source}/same/a", out)
    assert contents(out) == {hashlib.sha256(FILES["same/a"]).hexdigest(): FILES["same/a"]}


def test_a_path_as_the_sink_takes_the_first_file(source, tmp_path, caplog):
    assert transfer([f"{source}/same/a", f"{source}/one"], tmp_path / "first").complete
    assert (tmp_path / "first").read_bytes() == FILES["same/a"] and "a folder" in caplog.text


def receive_as(name, tmp_path, out, **options):
    """One file under a name of the test's choosing. Returns its bytes."""
    packets = file_packets(tmp_path)
    manifest = Manifest.from_bytes(packets[0])
    label = FileName(
        stream=manifest.stream, collection=1, position=0, count=1, digest=manifest.digest, name=name
    )
    receiver = Receiver(ANY_PORT, out, **options)
    play([label.to_bytes(), *packets], receiver.address)
    run(receiver.run())
    return (tmp_path / "original").read_bytes()


@pytest.mark.parametrize(
    "name",
    [
        *(b"../escape", b"a/../../escape", b"ABSOLUTE", b"a//b", b".", b".. /escape", b"a/"),
        *(b"..\\escape", b"C:escape", b"NUL", b"a/com1.txt", b"a\0b", b"\x1b[2J", b"\xff"),
        *(b"x" * 256, b".fcodec-0.partial", b"door/escape", b"link", b"pipe", b"taken/a"),
    ],
)
def test_no_name_leads_outside_even_with_overwrite(tmp_path, out, name, caplog):
    (tmp_path / "victim").write_bytes(b"kept")
    (out / "door").symlink_to(tmp_path)
    (out / "link").symlink_to(tmp_path / "victim")
    (out / "taken").touch()
    os.mkfifo(out / "pipe")
    name = name.replace(b"ABSOLUTE", bytes(tmp_path / "escape"))
    with pytest.raises(MissingData, match="another name"):
        receive_as(name, tmp_path, out, overwrite=True)
    digest = hashlib.sha256((tmp_path / "original").read_bytes()).hexdigest()
    assert set(os.listdir(out)) == {"door", "link", "taken", "pipe", digest}
    assert set(os.listdir(tmp_path)) == {"victim", "original", "out"}
    assert (tmp_path / "victim").read_bytes() == b"kept"
    assert all(message.isprintable() for message in caplog.messages)


def test_a_file_is_replaced_only_with_overwrite(tmp_path, out):
    (out / "a").write_bytes(b"old")
    with pytest.raises(MissingData, match="another name"):
        receive_as(b"a", tmp_path, out)
    assert (out / "a").read_bytes() == b"old"
    (out / "a").chmod(0o600)
    assert receive_as(b"a", tmp_path, out, overwrite=True) == (out / "a").read_bytes()
    assert (out / "a").stat().st_mode & 0o777 == 0o600
    assert receive_as(b"a", tmp_path, out) == (out / "a").read_bytes()  # the same is no conflict


def test_the_name_in_the_spec():
    spec = (Path(__file__).parents[2] / "spec/files.md").read_text("utf-8")
    packet = bytes.fromhex(spec.split("in collection 9:")[1].split("\n\n")[1])
    fields = {"stream": 7, "collection": 9, "position": 0, "count": 2, "name": b"a/b"}
    assert FileName.from_bytes(packet) == FileName(digest=hashlib.sha256().digest(), **fields)


@pytest.mark.parametrize("change", [{"position": 1}, {"name": b""}, {"name": bytes(1025)}])
def test_invalid_names_are_rejected(change):
    name = FileName(stream=1, collection=2, position=0, count=1, digest=bytes(32), name=b"a")
    assert FileName.from_bytes(name.to_bytes()) == name
    with pytest.raises(InvalidPacket):
        FileName.from_bytes(replace(name, **change).to_bytes())


def test_a_sender_refuses_what_could_not_be_stored(source, out):
    for sources, problem in (
        ([f"{source}/one"] * 2, "the same name"),
        ([f"{source}/one", "-"], "is live"),
        (out, "files to send, not 0"),
    ):
        with pytest.raises(ValueError, match=problem):
            Sender(sources, "udp://127.0.0.1:9")
    (out / "a\nb").touch()
    with pytest.raises(ValueError, match="control character"):
        Sender(out, "udp://127.0.0.1:9")


def after_passes(out, *passes, pause=0.0, **options):
    """Each pass is a source and a loss. Returns the receiver's statistics once it is idle."""

    async def main():
        receiver = Receiver(ANY_PORT, out, keep_listening=True, **{"idle_timeout": 2, **options})
        job = asyncio.ensure_future(receiver.run())
        for source, loss in passes:
            link = Relay(
                address.parse(ANY_PORT),
                address.parse(receiver.address),
                Faults(loss=loss),
                Faults(),
            )
            relaying = asyncio.ensure_future(link.run())
            await Sender(source, str(link.address), **QUICK).run()
            await asyncio.sleep(pause)
            link.stop()
            await relaying
        return await job

    return run(main())


@pytest.mark.parametrize("first", ["large", "deep"])
def test_a_broadcast_that_falls_short_is_not_hidden_by_the_next(source, out, first, caplog):
    stats = after_passes(out, (f"{source}/{first}", 0.4), (f"{source}/same", 0))
    assert stats.failed == 1 and "1 of 1 file did not arrive whole" in caplog.text
    assert set(contents(out)) == {"same/a", "same/b"}


def test_a_folder_that_is_sent_again_at_once_keeps_its_empty_file(source, out):
    sources = [f"{source}/empty", f"{source}/one"]
    stats = after_passes(out, (sources, 0), (sources, 0), pause=0.2)
    assert (stats.finished, stats.failed) == (2, 0)


def test_files_of_an_incomplete_pass_count_for_the_next(tmp_path, out):
    manifests = [
        Manifest(stream=n, length=0, block_size=1, symbol_size=1, digest=hashlib.sha256().digest())
        for n in (0, 1)
    ]
    box = inbox.Inbox(Folder(str(out), False))
    for manifest, is_complete in zip(manifests, (False, True), strict=True):
        fields = {"stream": manifest.stream, "position": manifest.stream, "digest": manifest.digest}
        name = FileName(collection=9, count=2, name=b"%d" % manifest.stream, **fields)
        reception = FolderReception(box, None, 1, 1, 0)
        reception.feed(PacketBatch([name.to_bytes(), manifest.to_bytes()]), 0)
        reception.give_up(0)
        with suppress(MissingData):
            run(reception.finish(None, lambda: False))
        assert reception.describe(ReceiverStats(seconds=0)).complete == is_complete
        reception.close()
    box.close()
    assert contents(out) == {"0": b"", "1": b""}


def test_a_name_that_is_taken_during_the_wait_is_passed_over(out):
    async def main():
        receiver = Receiver(ANY_PORT, out)
        (out / "live.ts").write_bytes(b"mine")
        await asyncio.gather(receiver.run(), Sender(each([b"live"]), receiver.address).run())

    run(main())
    assert contents(out) == {"live.ts": b"mine", "live.1.ts": b"live"}


def test_a_signal_ends_a_repair_from_a_server_that_stalls(rig, source, out):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/"
        receiver = rig.fcodec("recv", ANY_PORT, "-o", out, "--repair-from", url)
        link = rig.relay(ANY_PORT, receiver.address, Channel(0.4))
        rig.fcodec("send", f"{source}/deep", link.address, "--overhead", "0%").finish()
        server.settimeout(30)
        while b"deep" not in rig.enter_context(server.accept()[0]).recv(4096):
            pass
        receiver.process.terminate()
        assert not receiver.finish(130, timeout=0.8 * DEFAULT_TIMEOUT)["complete"]
    assert not os.listdir(out)
