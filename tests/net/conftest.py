import pytest

from fountain_codec.net.udp import sockets


@pytest.fixture(params=["batched", "portable"])
def socket_calls(request, monkeypatch):
    if request.param == "portable":
        monkeypatch.setattr(sockets, "HAS_BATCHES", False)
