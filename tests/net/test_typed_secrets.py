"""Keys and tokens as editors, shells and mail leave them."""

import hmac
import os

import pytest

from fountain_codec.cli.key import read_key
from fountain_codec.cli.main import main
from fountain_codec.stream import issue_token
from fountain_codec.stream.tokens import read_token
from tests.net.helpers import KEY, noise
from tools.bench.rigs.live import ANY_PORT, free_address

HEX = noise(32).hex()
TOKEN = issue_token(KEY, "premium", 2**40)


def fingerprint(key):
    return hmac.digest(key, b"fountain_codec fingerprint", "sha256").hex()[:16]


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        (HEX, "utf-8-sig", "a byte order mark"),
        (f"{HEX}\r\n", "utf-16", "UTF-16 and a byte order mark"),
        (f"\ufeff{HEX}\n", "utf-16-be", "UTF-16 and a byte order mark"),
        (HEX, "utf-16-le", "UTF-16"),
        (f"{HEX}\n", "utf-32", "UTF-32"),
        (f"\xff\xfe{HEX}", "latin-1", "UTF-16 byte order mark"),  # what $(cat FILE) makes of one
        (f"{HEX} \r\n", "utf-8", "blanks or line ends at its end"),
        (f"{HEX}\n\n", "utf-8", "blanks or line ends at its end"),
        (f"\xa0{HEX}", "utf-8", "blanks or line ends at its start"),
        (f"{HEX}\u200b", "utf-8", "invisible characters"),
        (f"{HEX}\r\n{HEX}", "utf-8", "more than one line"),
        (f'"{HEX}"', "utf-8", "quotation marks"),
    ],
)
def test_a_key_keeps_its_bytes_and_gets_a_warning(tmp_path, capsys, text, encoding, cause):
    (path := tmp_path / "key").write_bytes(data := text.encode(encoding))
    assert main(["key", "--show", str(path)]) == 0
    shown, warning = capsys.readouterr()
    assert shown == fingerprint(data.removesuffix(b"\n").removesuffix(b"\r")) + "\n"
    assert cause in warning and str(path) in warning and HEX not in warning


def test_sound_keys_get_no_warning(tmp_path, capsys):
    texts = [HEX, f"{HEX}\n", f"{HEX}\r\n", "une clé de sept mots bien choisis"]
    for key in [*map(str.encode, texts), *(noise(16, seed) for seed in range(1000))]:
        (tmp_path / "key").write_bytes(key + b"\r\n" * (len(key) == 16))
        read_key(str(tmp_path / "key"), "")
    assert capsys.readouterr().err == ""


def test_every_command_warns_and_both_ends_show_the_fingerprint(tmp_path, monkeypatch, capsys):
    for variable in ("FCODEC_KEY", "FCODEC_TOKEN_KEY"):
        monkeypatch.setenv(variable, f"{HEX} ")
    (tmp_path / "file").write_bytes(b"x")
    for words, status in (
        (["key", "--show"], 0),
        (["send", str(tmp_path / "file"), free_address()], 0),
        (["recv", ANY_PORT, "-o", os.devnull, "--duration", "10ms"], 3),
        (["token", "premium"], 0),
    ):
        assert main(words) == status
        printed = "".join(capsys.readouterr())
        assert "KEY has blanks" in printed
        assert words[0] == "token" or fingerprint(f"{HEX} ".encode()) in printed


@pytest.mark.parametrize(
    "text",
    [
        f"\ufeff{TOKEN}\r\n",
        f"\xa0{TOKEN}\u200b\t",
        f"{TOKEN[:20]}\n  {TOKEN[20:]}",
        f'"{TOKEN}" ',
        f"{TOKEN}\r\n".encode("utf-16").replace(b"\0", b"").decode(errors="surrogateescape"),
        TOKEN.encode("utf-8-sig").decode("cp1252"),
    ],
    ids=ascii,
)
def test_a_token_is_read_through_what_was_added(text):
    assert read_token(text) == read_token(TOKEN)
