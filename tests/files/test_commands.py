"""Default names, and what `encode`, `decode` and `verify` tell their user."""

import errno
import os
import re
from dataclasses import replace

import pytest

from fountain_codec import BlockEncoder
from fountain_codec.files import inspect_file
from fountain_codec.files.packets import scanner
from fountain_codec.wire.manifest import Manifest
from tests.files.helpers import block, encode, fcodec, index, keep, kind, noise, split

DATA, OTHER = noise(20_000), noise(30_000, 1)
PACKETS = encode(DATA, k=100, symbol_size=50, code="systematic")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.fc").write_bytes(PACKETS)
    (tmp_path / "b.fc").write_bytes(encode(OTHER))
    short = keep(PACKETS, lambda packet: block(packet) != 1 or index(packet) < 99)
    (tmp_path / "short.fc").write_bytes(short)
    return tmp_path


def test_the_suffix_is_put_on_and_taken_off(run, folder):
    (video := folder / "video.mp4").write_bytes(DATA)
    printed = run("encode video.mp4")
    assert re.search(r"wrote video.mp4.fc\nsurvives a hole of \d+ bytes .*--spread", printed)
    assert "video.mp4.fc already exists" in run("encode video.mp4 --spread", 1)
    assert "video.mp4 already exists" in run("decode video.mp4.fc", 1)
    assert "video.mp4 already exists" in run("decode video.mp4.fc --partial", 1)
    video.unlink()
    assert "wrote video.mp4\n" in run("decode video.mp4.fc")
    assert video.read_bytes() == DATA


def test_a_default_name_is_a_file_even_if_it_is_a_dash(run, folder):
    os.rename("a.fc", "-.fc")
    run("decode -- -.fc")
    assert (folder / "-").read_bytes() == DATA


def test_a_full_disk_is_reported_under_the_default_name(run, monkeypatch):
    def fsync(_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "fsync", fsync)
    assert run("decode a.fc short.fc", 1) == "fcodec: a: full\n"


def test_standard_input_goes_to_standard_output():
    assert fcodec("decode", "-", input=fcodec("encode", "-", input=DATA).stdout).stdout == DATA
    assert "not a pipe" in fcodec("encode", "-", "--spread", input=DATA, status=1).stderr


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("encode dir/", 1, "tar cf - dir/ | fcodec encode - -o dir.tar.fc"),
        ("decode dir", 1, "name the packet files in it"),
        (f"encode {os.devnull}", 2, "name the output with -o"),
        ("decode plain", 2, "plain does not end in .fc"),
        ("decode absent", 1, "absent: No such file"),
        ("decode a.fc b.fc --stream 1", 2, "name the output with -o"),
        ("decode plain.fc plain --partial -f", 2, "plain cannot be replaced"),
        ("decode short.fc --partial --request-out short.partial", 2, "must differ"),
        ("verify plain", 1, "no packets found"),
        ("verify a.fc absent", 1, "absent: No such file"),
    ],
)
def test_mistakes_get_their_cause(run, folder, line, status, message):
    (folder / "dir").mkdir()
    (folder / "plain").write_bytes(DATA)
    (folder / "plain.fc").write_bytes(PACKETS)
    before = sorted(os.listdir())
    assert message in run(line, status)
    assert (sorted(os.listdir()), (folder / "plain").read_bytes()) == (before, DATA)


def test_a_partial_file_does_not_get_the_name_of_a_whole_one(run, folder):
    printed = run("decode short.fc --partial -q", 3)
    assert "short.partial is partial, with zeros for 50 missing bytes\n  bytes 9950-9999" in printed
    assert not (folder / "short").exists()
    assert (folder / "short.partial").read_bytes() == DATA[:9950] + bytes(50) + DATA[10_000:]
    run("decode short.fc a.fc --partial -f")
    assert (folder / "short").read_bytes() == DATA
    assert not (folder / "short.partial").exists()


def test_an_input_that_is_left_out_is_named(run, folder):
    other = inspect_file("b.fc").stream
    warning = f"b.fc was left out: it holds another file; --stream {other} takes it"
    assert warning in run("decode a.fc b.fc -q", 1)
    assert warning in run("decode a.fc b.fc -o named")
    assert warning in run("decode short.fc b.fc", 3)
    assert "left out" not in run(f"decode a.fc b.fc --stream {other} -o b")
    assert ((folder / "a").read_bytes(), (folder / "b").read_bytes()) == (DATA, OTHER)
    assert "left out" not in run("decode a.fc short.fc a.fc -f")
    assert "b was left out: it has no packets" in run("decode a.fc b -f", 1)
    (folder / "both").write_bytes(encode(OTHER) + PACKETS[:5000])
    assert f"--stream {inspect_file('a.fc').stream} takes it" in run("decode both -o out")


def test_verify_gives_each_file_its_verdict_and_writes_nothing(run, folder):
    (folder / "rest").write_bytes(keep(PACKETS, lambda packet: block(packet) == 1))
    before = sorted(os.listdir())
    printed = run("verify short.fc b.fc rest")
    assert re.findall(r"^(.*): \d+ bytes from", printed, re.MULTILINE) == ["b.fc", "short.fc, rest"]
    assert len(re.findall(r"the weakest block, \d, can lose \d+ more", printed)) == 2
    printed = run("verify short.fc b.fc -q", 3)
    assert printed == "fcodec: short.fc: 1 symbol missing in 1 block\n  block 1: 1 symbol\n"
    assert sorted(os.listdir()) == before


def test_two_versions_that_share_a_stream_are_not_taken_for_one(run, folder):
    for name, end in (("one", b"1"), ("two", b"2")):  # they differ only after the first group
        (folder / name).write_bytes(encode(DATA + end, k=1, symbol_size=50, code="rapid"))
    assert inspect_file("one").stream == inspect_file("two").stream
    assert run("verify one two").count("SHA-256 verified") == 2
    cut = keep((folder / "two").read_bytes(), lambda packet: block(packet) != 400)
    (folder / "two").write_bytes(cut)
    assert "two: 1 symbol missing" in run("verify one two", 3)
    assert "another version of the file was left out" in run("decode one two -o out")


def write_versions(folder):
    """`old.fc` and `new.fc` share their stream, since the file has only grown."""
    for name, data in (("old.fc", DATA[:15_020]), ("new.fc", DATA)):
        (folder / name).write_bytes(encode(data, k=1, symbol_size=50, code="rapid"))


@pytest.mark.parametrize("inputs", ["wiped.fc b.fc", "new.fc old.fc", "new.fc old.fc --partial"])
def test_a_default_name_is_not_given_to_the_file_of_another_input(run, folder, inputs):
    write_versions(folder)
    (folder / "wiped.fc").write_bytes(bytes(1000))
    (kept := folder / inputs.partition(".")[0]).write_bytes(b"precious")
    before = sorted(os.listdir())
    assert f"may not be {kept.name}," in run(f"decode {inputs} -f", 1)
    assert (sorted(os.listdir()), kept.read_bytes()) == (before, b"precious")


@pytest.mark.parametrize(("cut", "whole", "lost"), [("old", "new", 300), ("new", "old", None)])
def test_one_version_does_not_decide_the_verdict_on_another(run, folder, cut, whole, lost):
    write_versions(folder)
    packets = folder / f"{cut}.fc"
    packets.write_bytes(keep(packets.read_bytes(), lambda packet: block(packet) != lost))
    printed = run("verify old.fc new.fc", 3)
    assert f"fcodec: {cut}.fc: " in printed
    assert re.findall(r"^(.*): \d+ bytes from", printed, re.MULTILINE) == [f"{whole}.fc"]


def test_a_whole_file_does_not_vouch_for_what_is_left_of_another_version(run, folder):
    write_versions(folder)
    packets = folder / "new.fc"
    packets.write_bytes(keep(packets.read_bytes(), lambda packet: block(packet) in range(256)))
    assert "fcodec: new.fc: the manifest is missing" in run("verify old.fc new.fc", 3)


@pytest.mark.parametrize("padding", [0, 50])  # it comes before its block is done, or after
def test_another_version_is_noticed_without_its_manifest(run, folder, padding):
    stream = inspect_file("a.fc").stream
    other = BlockEncoder(noise(5000, 5), 50, stream=stream, number=1)
    (folder / "new.fc").write_bytes(PACKETS * padding + b"".join(other.packets(0, 10)))
    assert "another version of the file was left out" in run("decode a.fc new.fc", 1)
    assert "10 rejected (conflict)" in run("decode a.fc new.fc -o out")


def test_verify_fails_if_a_pipe_keeps_an_input_from_being_checked():
    assert "- was left out" in fcodec("verify", "b.fc", "-", input=PACKETS, status=1).stderr


def test_verify_goes_on_after_a_file_that_cannot_be_read(run, monkeypatch):
    def fill(file, buffer, fill=scanner.fill):
        if file.name == "a.fc":
            raise OSError(errno.EIO, "bad sector")
        return fill(file, buffer)

    monkeypatch.setattr(scanner, "fill", fill)
    printed = run("verify a.fc absent b.fc", 1)
    assert "a.fc: bad sector" in printed and "b.fc: 30000 bytes" in printed


def test_quiet_does_not_hide_that_most_packets_were_of_another_file(run, folder):
    first, second = (encode(noise(size), symbol_size=100) for size in (500_000, 900_000))
    (folder / "overwritten").write_bytes(first + second)
    assert "another file were left out" in run("verify overwritten -q")


def test_verify_checks_the_digest(run, folder):
    genuine = Manifest.from_bytes(max(split(PACKETS), key=kind))
    (folder / "forged").write_bytes(replace(genuine, digest=bytes(32)).to_bytes() + PACKETS)
    assert "fails its SHA-256 check" in run("verify forged", 3)
