"""The plugin is built once, with warnings as errors, and always runs under ASan."""

import fcntl
import os
import shlex
from functools import partial
from pathlib import Path

import pytest

from tests.gstreamer.helpers import Pipeline
from tools.c_build import CORE, WARNINGS, BuildError, run

FLAGS = ("-g1", "-fsanitize=address", *WARNINGS)
# Scanning all that are installed would take seconds.
PLUGINS = """coreelements videotestsrc audiotestsrc audioconvert videoconvertscale opus playback
    typefindfunctions udp rtp rtpmanager autodetect mpegtsmux mpegtsdemux videoparsersbad openh264
    srt""".split()  # noqa: SIM905


def environment_for(prefix):
    return {
        "PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "GST_PLUGIN_SYSTEM_PATH": str(prefix / "lib" / "gstreamer-1.0"),
        "GST_PLUGIN_PATH": "",
        "GST_REGISTRY": str(prefix / "registry"),
        "GST_REGISTRY_FORK": "no",
        "G_DEBUG": "fatal-warnings",
        "G_SLICE": "always-malloc",  # or GLib would hide leaks
    }


@pytest.fixture(scope="session")
def installed(tool, unavailable, session_folder):
    """The prefix. Its bin has the driver, and a gst-launch-1.0 that can load the plugin."""
    prefix, compiler, pkg_config = session_folder / "gstreamer", tool("gcc"), tool("pkg-config")
    try:
        libraries = run(pkg_config, "--cflags", "--libs", "gstreamer-1.0")
        system = Path(run(pkg_config, "--variable=pluginsdir", "gstreamer-1.0").strip())
    except BuildError:
        unavailable("libgstreamer1.0-dev is not installed")
    others = [system / f"libgst{name}.so" for name in PLUGINS]
    if missing := [path.name for path in others if not path.exists()]:
        unavailable(f"these GStreamer plugins are not installed: {missing}")
    cmake, build, launcher = tool("cmake"), prefix / "build", prefix / "bin" / "gst-launch-1.0"
    plugins, driver = prefix / "lib" / "gstreamer-1.0", Path(__file__).with_name("driver.c")
    with (session_folder / "gstreamer.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not launcher.exists():
            options = "-DFC_GSTREAMER=ON", "-DCMAKE_BUILD_TYPE=None", "-DCMAKE_INSTALL_LIBDIR=lib"
            options += f"-DCMAKE_C_COMPILER={compiler}", f"-DCMAKE_C_FLAGS={' '.join(FLAGS)}"
            run(cmake, "-S", CORE, "-B", build, *options)
            run(cmake, "--build", build, "--parallel", "2")
            run(cmake, "--install", build, "--prefix", prefix)
            for path in others:
                (plugins / path.name).symlink_to(path)
            launcher.parent.mkdir()
            words = shlex.split(libraries.replace("-I/", "-isystem /"))
            run(compiler, *FLAGS, driver, "-o", launcher.with_name("driver"), *words)
            runtime = run(compiler, "-print-file-name=libasan.so").strip()
            launcher.write_text(
                f"#!/bin/sh\nexport LD_PRELOAD={runtime} ASAN_OPTIONS=detect_leaks=0\n"
                f'exec {tool("gst-launch-1.0")} "$@"\n'
            )
            launcher.chmod(0o755)
            # Whoever writes the registry leaks a table inside GLib.
            variables = [f"{name}={value}" for name, value in environment_for(prefix).items()]
            run("env", *variables, launcher, "fakesrc", "num-buffers=0", "!", "fakesink")
    return prefix


@pytest.fixture(autouse=True)
def environment(installed, monkeypatch):
    for name, value in environment_for(installed).items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def pipeline(rig):
    """Starts a Pipeline. Each must then stop cleanly, with no leak and no unexpected error."""
    started = []
    yield partial(Pipeline, rig, started)
    for each in started:
        each.close()
