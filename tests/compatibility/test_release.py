"""The installed release: that it is what really runs, and that its vectors still stand."""

import json
from pathlib import Path

import pytest

from tools.release import MissingHistory, install_release

WHERE = "from fountain_codec import _core, stream; print(_core.__file__); print(stream.__file__)"


@pytest.mark.slow
def test_each_version_runs_its_own_python_and_c(release, present):
    assert not release.path.samefile(present.path)
    for version in (release, present):
        core, stream = map(Path, version.python("-c", WHERE).splitlines())
        assert core.parent == stream.parents[1] == version.path / "fountain_codec"


@pytest.mark.slow
def test_every_released_vector_is_unchanged(release, present):
    count = 0
    for path in (release.path / "fountain_codec" / "conformance" / "vectors").glob("*.json"):
        released = json.loads(path.read_bytes())["cases"]
        cases = json.loads((present.path / "spec" / "vectors" / path.name).read_bytes())["cases"]
        assert cases[: len(released)] == released
        count += len(released)
    assert count == 873


def test_a_commit_that_the_history_lacks_is_named(tmp_path):
    with pytest.raises(MissingHistory, match="commit 1234567"):
        install_release(tmp_path, "1234567890" * 4)
    assert not list(tmp_path.iterdir())
