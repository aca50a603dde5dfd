"""A released name stays for good. Add to these lists on purpose, and never remove from them."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "fountain_codec"

PUBLIC = {
    "fountain_codec": """
        BlockComplete BlockCorrupt BlockDecoder BlockEncoder BlockInfo DecoderStats DopingRequest
        PacketBatch PacketRejected""",
    "fountain_codec.files": """
        DamageReport DecodeReport EncodeReport FileInfo Gap MissingData answer_request damage_file
        decode_file encode_file inspect_file LeftOut Margin VerifyReport verify_file""",
    "fountain_codec.net": "Receiver ReceiverStats Sender SenderStats",
    "fountain_codec.stream": """
        DEFAULT_CLASSES BlockStore ClientStats Datagram Gap Opener ReceiveStats Refused RepairClass
        RepairClient RepairMessage RepairService RepairSource Sealer SendStats ServiceStats
        StreamDecoder StreamEncoder StreamEnded StreamStarted issue_token""",
}
LAYERS = [
    "_core",
    "text",
    "wire",
    "loss",
    "choice",
    "block",
    "stream",
    "link",
    "analysis",
    "files",
    "net",
    "conformance",
    "cli",
]
FILES_LAYERS = ["limits", "reports", "threads", "disk", "packets", "encoder", "decoder", "repair"]
NET_LAYERS = ["log", "stats", "loop", "udp", "repairing", "sending", "receiving"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_package_exports_exactly_its_public_names(name):
    package = import_module(name)
    assert sorted(package.__all__) == sorted(PUBLIC[name].split())
    assert all(hasattr(package, export) for export in package.__all__)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_is_documented(name):
    manual = "".join(page.read_text("utf-8") for page in PACKAGE.parent.glob("docs/*.md"))
    assert [export for export in PUBLIC[name].split() if export not in manual] == []


def parts_imported(package, part):
    """The names in `package` that the modules of one of its parts import."""
    found = set()
    for path in (package / part).rglob("*.py"):
        depth = len(path.relative_to(package).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == depth and node.module:
                found.add(node.module.split(".")[0])
    return found


@pytest.mark.parametrize(
    ("package", "order"),
    [(PACKAGE, LAYERS), (PACKAGE / "files", FILES_LAYERS), (PACKAGE / "net", NET_LAYERS)],
    ids=["top", "files", "net"],
)
def test_imports_point_down(package, order):
    for place, part in enumerate(order):
        assert parts_imported(package, part) <= set(order[:place]), part
    assert parts_imported(package, order[-1])


def test_asking_for_the_version_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "fountain_codec", "--version"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert result.stdout == f"fcodec {import_module('fountain_codec').__version__}\n"
    assert "argparse" in loaded
    assert not loaded & {"numpy", "construct", "asyncio", "fountain_codec._core"}
