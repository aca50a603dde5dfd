"""Each contender crosses the scorecard's relay once."""

import argparse
import io
from unittest.mock import patch

import pytest
from PIL import Image

from tests.marks import slow_after
from tools.bench import scorecard

PROGRAMS = {
    "fcodec": [],
    "SRT": ["srt-live-transmit"],
    "RIST": ["ristsender", "ristreceiver"],
    "SMPTE": ["gst-launch-1.0"],
}


def check_contender(name, capsys, *flags):
    short = "--links", "10", "--seconds", "1", "--rate", "2M"
    with patch("sys.argv", ["scorecard", *short, "--contenders", name, *flags]):
        scorecard.main(argparse.ArgumentParser())
    heading, _, line = capsys.readouterr().out.splitlines()
    row = dict(zip(heading.split(" | "), line.split(" | "), strict=True))
    assert row["carrier"] == name
    assert float(row["lost"].rstrip("%")) < 7, row  # less than the link loses
    assert 1.05 < float(row["bytes forward"]) < 3, row
    assert float(row["median delay"].split()[0]) >= 20, row


@pytest.mark.parametrize("name", slow_after(1, PROGRAMS))
def test_a_contender_repairs_a_lossy_link(name, tool, capsys):
    for program in PROGRAMS[name]:
        tool(program)
    check_contender(name, capsys)


def test_the_chart_needs_overheads_and_shows_them():
    link = scorecard.LINKS["steps"]
    with pytest.raises(SystemExit, match="no overhead"):
        scorecard.draw([], link, 3)
    flat, risen = (scorecard.draw([(0, 0), (2, top)], link, 3) for top in (0, 0.1))
    assert flat != risen and Image.open(io.BytesIO(risen)).format == "PNG"


def test_examples_that_are_not_built_are_named_before_any_run(tmp_path, capsys):
    with pytest.raises(SystemExit):
        check_contender("C", capsys, "--examples", str(tmp_path))
    assert f"{tmp_path} lacks the built examples" in capsys.readouterr().err
