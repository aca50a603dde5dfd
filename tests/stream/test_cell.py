"""The real stream and repair code on a simulated clock."""

import pytest

from fountain_codec.analysis.cell import ReceiverSetup, run_cell
from fountain_codec.stream import issue_token

PAPER = {"k": 1000, "block_time": 1, "datagram_size": 1391, "bitrate": 22.256e6, "latency": 1}


def is_exact(receiver):
    return receiver.ended and receiver.residual_loss == receiver.wrong == receiver.gaps == 0


@pytest.mark.parametrize("code", ["systematic", "soliton"])
@pytest.mark.parametrize(("loss", "burst"), [(0.05, None), (0.05, 8), (0.1, None)])
@pytest.mark.parametrize(("bitrate", "duration", "count"), [(2e6, 3, 12), (20e6, 1, 3)])
def test_video_crosses_a_lossy_link_exactly(code, loss, burst, bitrate, duration, count):
    result = run_cell(
        code=code,
        bitrate=bitrate,
        duration=duration,
        video=True,
        loss=loss,
        burst=burst,
        repair_loss=0.05,
        receivers=count,
    )
    assert all(map(is_exact, result.receivers))
    assert all(receiver.stats.packets_lost for receiver in result.receivers)


@pytest.mark.parametrize("code", ["systematic", "soliton"])
def test_a_paced_key_frame_leaves_time_for_repair(code):
    link = {"loss": 0.1, "burst": 8, "repair_loss": 0.1, "pacing": 2.5e6}
    result = run_cell(code=code, video=True, duration=2.5, receivers=10, seed=4, **link)
    assert all(map(is_exact, result.receivers))


def test_the_same_link_loses_data_with_no_repair_path():
    result = run_cell(video=True, burst=8, repair=False)
    assert result.residual_loss > 0.005 and result.receivers[0].wrong == 0
    assert result == run_cell(video=True, burst=8, repair=False)


@pytest.mark.slow
def test_the_papers_cell():
    result = run_cell(code="soliton", receivers=50, duration=2, **PAPER)
    assert (result.blocks, result.symbols) == (4, 4000)
    assert result.broadcast_overhead == pytest.approx(0.15)
    assert all(is_exact(r) and r.repair_load <= 0.005 for r in result.receivers)
    assert 0.15 < result.total_overhead <= 0.40


def test_the_papers_cell_with_no_coding():
    result = run_cell(overhead=0, receivers=50, duration=0.5, **PAPER)
    assert all(map(is_exact, result.receivers))
    assert result.total_overhead == pytest.approx(2.5, abs=0.15)


def test_the_top_class_misses_nothing_at_twice_the_bandwidth():
    audience = [
        ReceiverSetup(0.25, 8, "premium"),
        ReceiverSetup(0.2, 8, token=issue_token(b"not the key of the cell", "premium", 2**40)),
        ReceiverSetup(0.2, 8, token=issue_token(bytes(32), "premium", expires=0)),
        *[ReceiverSetup(0.2, 8)] * 5,
    ]
    setup = {"receivers": audience, "repair_loss": 0.05, "duration": 5}
    demand = sum(stats.bytes_out for stats in run_cell(**setup).classes.values()) * 8 / 5
    result = run_cell(repair_bandwidth=demand / 2, **setup)
    assert is_exact(result.receivers[0])
    assert result.classes["premium"].clients == 1
    assert all(other.block_loss > 0.1 and not other.wrong for other in result.receivers[1:])
    assert sum(stats.bytes_out for stats in result.classes.values()) * 8 <= demand / 2 * 5.6
