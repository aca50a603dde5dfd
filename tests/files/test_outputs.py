"""An output is refused at the start or written, and is open to nobody new."""

import errno
import io
import os
import shutil
import stat
import struct
import subprocess
import tempfile
from pathlib import Path

import pytest

from fountain_codec.cli.main import main
from fountain_codec.files import decode_file, encode_file
from fountain_codec.files.disk import names
from fountain_codec.files.disk.folder import Folder
from tests.files.helpers import FCODEC, encode, fcodec

PACKETS = encode(b"data")
STRANGER = 4242


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    umask = os.umask(0o022)
    yield tmp_path
    os.umask(umask)


@pytest.fixture
def root(unavailable):
    if os.geteuid():
        unavailable("needs root")


def decode_to(target, **options):
    decode_file(io.BytesIO(PACKETS), target, **options)


def refusal(target, **options):
    source = io.BytesIO(PACKETS)
    with pytest.raises(OSError) as caught:
        decode_file(source, target, **options)
    assert source.tell() == 0 and caught.value.filename == target
    return caught.value


def access(path):
    status = os.stat(path)
    return status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)


@pytest.mark.parametrize("force", [[], ["-f"]])
def test_dev_stdout_is_standard_output(force):
    Path("log").write_bytes(b"kept ")
    with open("log", "ab") as log:
        fcodec("decode", "-", "-o", "/dev/stdout", *force, input=PACKETS, stdout=log)
    assert Path("log").read_bytes() == b"kept data"


@pytest.mark.parametrize("name", ["/dev/fd/{}", "/proc/self/fd/{}", "link"])
def test_the_name_of_a_descriptor_is_that_descriptor(name):
    Path("log").write_bytes(b"kept ")
    with open("log", "ab") as log, open("log", "rb") as reader:
        os.symlink(f"/dev/fd/{log.fileno()}", "link")
        decode_to(name.format(log.fileno()), overwrite=True)
        assert refusal(f"/dev/fd/{reader.fileno()}", overwrite=True).errno == errno.EBADF
    assert Path("log").read_bytes() == b"kept data"


@pytest.mark.posix
@pytest.mark.parametrize(("flags", "result"), [(0, b"data"), (os.O_APPEND, b"a longer onedata")])
def test_a_descriptor_at_the_start_of_a_file_leaves_no_old_end(flags, result):
    Path("log").write_bytes(b"a longer one")
    with open(os.open("log", os.O_RDWR | flags), "r+b") as log:
        decode_to(f"/dev/fd/{log.fileno()}", overwrite=True)
    assert Path("log").read_bytes() == result


@pytest.mark.posix
@pytest.mark.parametrize(("name", "status"), [("-", 2), ("/dev/stdout", 0)])
def test_only_a_dash_is_kept_from_a_terminal(monkeypatch, name, status):
    Path("in").touch()
    screen, keyboard = os.openpty()
    with open(screen, "rb"), open(keyboard, "w") as terminal:
        monkeypatch.setattr("sys.stdout", terminal)
        assert main(["encode", "in", "-o", name]) == status


def test_a_name_that_is_too_long_is_refused_at_the_start(file_system):
    assert refusal("x" * 256).errno == errno.ENAMETOOLONG
    decode_to(longest := "é" * 127 + "x")
    assert os.listdir() == [longest]


def test_a_character_that_the_file_system_lacks_is_refused_at_the_start(monkeypatch):
    def open_on_exfat(path, *how):
        if ":" in path:
            raise OSError(errno.EINVAL, "Invalid argument", path)
        return open(path, *how)

    monkeypatch.setattr(names, "open", open_on_exfat, raising=False)
    assert refusal("12:30.ts").errno == errno.EINVAL
    decode_to("12 30.ts")
    assert os.listdir() == ["12 30.ts"]


@pytest.mark.parametrize("name", ["a:b", "a?", "a/C:b"])
def test_what_windows_would_misread_is_refused(monkeypatch, name):
    monkeypatch.setattr(names, "IS_WINDOWS", True)
    assert "Windows allows no" in refusal(name).strerror
    with pytest.raises(OSError, match="Windows allows no"):
        Folder(".", True).store("source", f"x{name}".encode())


@pytest.mark.parametrize(("how", "status", "content"), [("rw", 0, b"data"), ("ro", 1, b"old one")])
def test_a_file_that_is_mounted_by_itself(root, tool, how, status, content):
    Path("outside").write_bytes(b"old one")
    Path("inside").touch()
    script = f'mount --bind -o {how} outside inside && exec "$@" decode - -o inside -f'
    command = [tool("unshare"), "--mount", "sh", "-c", script, "sh", *FCODEC]
    result = subprocess.run(command, input=PACKETS, capture_output=True)
    assert (result.returncode, Path("outside").read_bytes()) == (status, content), result.stderr
    assert not status or result.stderr == b"fcodec: inside: Read-only file system\n"
    assert sorted(os.listdir()) == ["inside", "outside"]


@pytest.mark.posix
def test_a_stranger_s_file_in_a_sticky_folder_is_refused_at_the_start(folder, monkeypatch):
    Path("theirs").touch()
    folder.chmod(0o1777)
    monkeypatch.setattr(os, "geteuid", lambda: STRANGER)
    assert "only its owner" in refusal("theirs", overwrite=True).strerror


@pytest.mark.parametrize("overwrite", [False, True])
def test_verified_data_is_kept_when_its_name_is_taken_meanwhile(file_system, overwrite):
    with pytest.raises(OSError, match="output is kept as") as caught:
        decode_to("out", overwrite=overwrite, progress=lambda _: os.makedirs("out", exist_ok=True))
    saved = Path(caught.value.filename2)
    assert saved.read_bytes() == b"data" and sorted(os.listdir()) == [saved.name, "out"]


def test_verified_data_is_kept_when_its_folder_goes(file_system, folder, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    os.mkdir("gone")
    with pytest.raises(FileNotFoundError, match="output is kept as") as caught:
        decode_to("gone/out", progress=lambda _: shutil.rmtree("gone", ignore_errors=True))
    assert Path(caught.value.filename2).read_bytes() == b"data"


def test_a_file_system_that_cannot_sync(monkeypatch):
    def refuse(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", refuse)
    decode_to("out")
    assert Path("out").read_bytes() == b"data"


@pytest.mark.parametrize(
    ("source", "replaced", "result"),
    [
        (0o600, None, 0o600),
        (0o640, None, 0o640),
        (0o777, None, 0o644),
        (0o440, None, 0o640),
        (0o600, 0o755, 0o700),
        (0o644, 0o664, 0o664),
        (0o644, 0o600, 0o600),
    ],
)
def test_an_output_is_no_wider_than_its_input(file_system, source, replaced, result):
    def check_hidden(_):
        assert not any(access(path)[2] & 0o077 & ~result for path in Path().glob(".*"))

    Path("in").write_bytes(b"data")
    os.chmod("in", source)
    if replaced:
        Path("out").touch()
        os.chmod("out", replaced)
    encode_file("in", "out", overwrite=True, progress=check_hidden)
    decode_file("out", "back")
    assert access("out")[2] == result and access("back")[2] == result & 0o644


def test_a_partial_run_that_proves_whole_keeps_the_mode_of_what_it_replaces():
    Path("out.fc").write_bytes(PACKETS)
    Path("out").touch(0o600)
    assert main(["decode", "out.fc", "--partial", "-f"]) == 0
    assert access("out")[2] == 0o600 and Path("out").read_bytes() == b"data"
    assert sorted(os.listdir()) == ["out", "out.fc"]


def test_our_group_does_not_get_what_the_input_s_has(root):
    Path("in").write_bytes(b"data")
    os.chown("in", 0, STRANGER)
    os.chmod("in", 0o640)
    encode_file("in", "out")
    assert access("out") == (0, os.getegid(), 0o600)


def store_in_folder(name):
    inbox = Folder(".", True)
    decode_to(path := inbox.new_path())
    inbox.store(path, name.encode())


@pytest.mark.posix
@pytest.mark.parametrize("replace", [lambda name: decode_to(name, overwrite=True), store_in_folder])
@pytest.mark.parametrize("may_give_away", [True, False])
def test_owner_and_group_are_kept_where_allowed(root, monkeypatch, replace, may_give_away):
    def refuse(*_):
        raise PermissionError

    Path("out").touch()
    os.chown("out", STRANGER, STRANGER)
    os.chmod("out", 0o660)
    if not may_give_away:
        monkeypatch.setattr(os, "fchown", refuse)
    replace("out")
    expected = (STRANGER, STRANGER, 0o660) if may_give_away else (0, os.getegid(), 0o600)
    assert (access("out"), Path("out").read_bytes()) == (expected, b"data")


def share_with_a_stranger(path, kind="access"):
    """The owner and one more user may read and write. The group, whose mode says rw, may not."""
    entries = [(1, 6, -1), (2, 6, STRANGER), (4, 0, -1), (16, 6, -1), (32, 0, -1)]
    rules = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(path, f"system.posix_acl_{kind}", rules)
    except OSError:
        pytest.skip("this file system has no access lists")
    return rules


@pytest.mark.posix
def test_an_input_s_access_list_does_not_open_the_output_to_its_group():
    Path("in").write_bytes(b"data")
    share_with_a_stranger("in")
    encode_file("in", "out")
    assert access("out")[2] == 0o600


@pytest.mark.posix
def test_a_replaced_file_does_not_gain_its_folder_s_access_list():
    Path("out").touch(0o640)
    share_with_a_stranger(".", "default")
    decode_to("out", overwrite=True)
    assert access("out")[2] == 0o640 and "system.posix_acl_access" not in os.listxattr("out")


@pytest.mark.posix
def test_an_access_list_is_kept():
    Path("out").touch()
    rules = share_with_a_stranger("out")
    decode_to("out", overwrite=True)
    assert os.getxattr("out", "system.posix_acl_access") == rules


def test_a_folder_stores_by_name_and_follows_no_link(file_system):
    store_in_folder("a/b/c")
    Path("a/b/c").write_bytes(b"old")
    store_in_folder("a/b/c")
    assert Path("a/b/c").read_bytes() == b"data" and os.listdir() == ["a"]
    os.symlink("b", "a/door")
    with pytest.raises(ValueError, match="a link or a file"):
        store_in_folder("a/door/d")
    assert os.listdir("a/b") == ["c"]
