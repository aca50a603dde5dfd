import compileall
import importlib
import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from tools.bench.rigs.live import Rig
from tools.bench.rigs.namespaces import Network


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")
    parser.addoption(
        "--like-windows",
        action="store_true",
        help="take the calls that only POSIX has from the product, in subprocesses too",
    )


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_runtest_setup(item):
    if item.config.getoption("--like-windows") and item.get_closest_marker("posix"):
        pytest.skip("tests what only a POSIX system has")


def pytest_configure(config):
    if config.getoption("--like-windows"):
        folder = str(config.rootpath / "tests/like_windows")
        path = os.environ.get("PYTHONPATH", "")
        if not path.startswith(folder):  # as it does in a worker, which has run it at its start
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [folder, path]))
            importlib.import_module("tests.like_windows.sitecustomize")
    # Property tests see the same examples in every run, unless tools/fuzz.py gives a seed.
    settings.register_profile(
        "seeded",
        derandomize=config.getoption("--hypothesis-seed") is None,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Where Python writes no bytecode, each of hundreds of commands would compile its modules."""
    if sys.dont_write_bytecode and not hasattr(session.config, "workerinput"):
        for package in ("fountain_codec", "spec", "tools"):
            compileall.compile_dir(session.config.rootpath / package, quiet=2)


@pytest.fixture(scope="session")
def unavailable():
    """Call with the reason why a test cannot run here. CI has everything, so there it fails."""
    return pytest.fail if os.environ.get("CI") == "true" else pytest.skip


@pytest.fixture(scope="session")
def tool(unavailable):
    """Gives the path of an outside program."""

    def find(name):
        search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
        return shutil.which(name, path=search) or unavailable(f"{name} is not installed")

    return find


@pytest.fixture(scope="session")
def ffmpeg():
    import imageio_ffmpeg

    return imageio_ffmpeg.get_ffmpeg_exe()


@pytest.fixture(scope="session")
def session_folder(tmp_path_factory):
    """One for the whole session, so that xdist's workers do not each build the same thing."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base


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
