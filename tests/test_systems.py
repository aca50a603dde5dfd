"""On Windows every module loads, and what cannot work there says so."""

import os
import subprocess
import sys

import pytest

from fountain_codec.cli.main import main

LOAD_ALL = """
import importlib, pkgutil, fountain_codec
for module in pkgutil.walk_packages(fountain_codec.__path__, "fountain_codec."):
    if not module.name.endswith("__main__"):
        print(importlib.import_module(module.name).__name__)
"""


@pytest.mark.slow
def test_every_module_loads_without_posix(pytestconfig):
    root = pytestconfig.rootpath
    environment = {**os.environ, "PYTHONPATH": str(root / "tests/like_windows")}
    command = [sys.executable, "-c", LOAD_ALL]
    loaded = subprocess.check_output(command, cwd=root, env=environment, text=True).split()
    assert {"fountain_codec.cli.send", "fountain_codec.stream.decoder"} < set(loaded)


@pytest.mark.parametrize(
    "command",
    [
        "send - udp://127.0.0.1:9",
        "recv udp://127.0.0.1:0 -o out --duration 1s",
        "channel udp://127.0.0.1:0 -o udp://127.0.0.1:9 --duration 1s",
        "conformance -- true",
    ],
)
def test_a_command_that_cannot_work_on_windows_says_so(command, capsys, monkeypatch, tmp_path):
    for module in ("cli.send", "cli.recv", "cli.conformance"):  # their libraries ask for the system
        __import__(f"fountain_codec.{module}")
    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        status = main(command.split())
    assert status == 1
    assert capsys.readouterr().err.endswith(" Linux or macOS, not Windows\n")
    assert os.listdir() == []
