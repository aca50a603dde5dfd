import os
import subprocess

import pytest

from fountain_codec.net.udp import sockets
from tools.bench.rigs.live import Rig
from tools.bench.rigs.namespaces import Network


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


@pytest.fixture
def network(tool, unavailable):
    if os.geteuid():
        unavailable("network namespaces need root")
    tool("ip")
    with Network() as network:
        try:
            network.prefix(0)
        except subprocess.CalledProcessError:
            unavailable("network namespaces cannot be made here")
        yield network


@pytest.fixture(params=["batched", "portable"])
def socket_calls(request, monkeypatch):
    if request.param == "portable":
        monkeypatch.setattr(sockets, "HAS_BATCHES", False)
