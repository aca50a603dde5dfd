import pytest

from tools.live_rig import Rig


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig
