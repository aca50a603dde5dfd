import itertools
import json
import math

import numpy as np
import pytest

from fountain_codec.analysis.cell import run_cell
from fountain_codec.analysis.estimate import mean_of
from fountain_codec.analysis.forecast import PACING, BlockShape, Link, forecast, forecast_auto
from fountain_codec.analysis.shortfall import loss_counts
from fountain_codec.analysis.trials import Runner, Setup
from fountain_codec.cli.main import main
from tests.marks import slow_after
from tools.bench.plans import parse_command, run_plan


@pytest.fixture
def plan(capsys):
    def run(wish, code=0):
        assert main(["plan", *wish.split(), "--json"]) == code
        out, err = capsys.readouterr()
        return err if code else json.loads(out)

    return run


def test_loss_counts_against_every_pattern():
    step = {(0, 0): 1 - 1 / 12, (0, 1): 1 / 12, (1, 0): 1 / 3, (1, 1): 2 / 3}
    wanted = np.zeros(9)
    for pattern in itertools.product((0, 1), repeat=8):
        chance = math.prod(step[pair] for pair in itertools.pairwise(pattern))
        wanted[sum(pattern)] += (0.2 if pattern[0] else 0.8) * chance
    assert loss_counts(8, 0.2, 3) == pytest.approx(wanted)
    assert loss_counts(40_000, 0.05, 100) @ np.arange(40_001) == pytest.approx(2000)


@pytest.mark.parametrize(
    ("code", "k", "overhead", "loss", "burst"),
    [
        ("systematic", 100, 0.02, 0.005, None),
        ("systematic", 100, 0.1, 0.05, 8),
        ("systematic", 30, 0, 0.05, None),
        ("rapid", 19, 0.15, 0.05, None),
        ("rapid", 100, 0.1, 0.05, 8),
        ("rapid", 300, 0.06, 0.05, None),
        ("guarded", 200, 0.08, 0.05, None),
        ("soliton", 300, 0.15, 0.05, 3),
    ],
)
def test_the_forecast_agrees_with_the_solver(code, k, overhead, loss, burst):
    shape = BlockShape(Link(loss=loss, burst=burst, bitrate=1e7), code, k)
    setup = Setup(code=code, k=k, sent=k + shape.parity(overhead), loss=loss, burst=burst)
    dopings = Runner(blocks=6000).run(setup)["dopings"]
    found = forecast(shape, overhead)
    assert found.dopings == pytest.approx(dopings.mean(), rel=0.15)
    assert found.need == pytest.approx((dopings > 0).mean(), rel=0.15)


@pytest.mark.parametrize(
    ("wish", "residual"),
    slow_after(
        1,
        [
            ("--loss 5% --burst 4 --bitrate 2M --latency 300ms", 0.001),
            ("--loss 5% --bitrate 2M --receivers 5", 0.001),
            ("--loss 10% --bitrate 500k --no-repair", 0.01),
            ("--loss 20% --bitrate 1M --round-trip 80ms --receivers 3", 0.01),
            ("--loss 5% --bitrate 3M --code soliton --latency 800ms", 0.001),
            ("--loss 8% --bitrate 4M --datagram-size 1472 --latency 200ms", 0.001),
            ("--loss 10% --bitrate 500k --no-repair --code systematic", 0.01),
            ("--loss 10% --bitrate 3M --no-repair --code guarded", 0.02),
        ],
    ),
)
def test_the_printed_commands_keep_the_promise(plan, wish, residual):
    found = plan(f"{wish} --residual {residual}")
    runs = [run_plan(wish, found, 2500, seed) for seed in range(8)]
    load = mean_of([run.repair_load for run in runs])
    assert np.mean([run.residual_loss for run in runs]) <= residual
    allowed = max(0.2 * found["repair_load"], load.high - load.value)
    assert load.value == pytest.approx(found["repair_load"], abs=allowed)


@pytest.mark.slow
def test_the_forecast_counts_blocks_that_are_asked_for_while_being_sent():
    link = {"loss": 0.05, "burst": 10, "bitrate": 5e5, "round_trip": 0.04}
    shape = BlockShape(Link(latency=5, **link), "guarded", 80)
    found = forecast(shape, 0.8)
    result = run_cell(
        code="guarded",
        k=80,
        block_time=shape.block_time,
        overhead=0.8,
        pacing=PACING * found.broadcast_bitrate,
        latency=shape.receiver_latency,
        duration=600,
        **link,
    )
    assert result.repair_load > 5 * found.dopings / 80
    # The forecast is of a long stream. This one pays for the first such block too, and learns.
    assert result.repair_load == pytest.approx(found.repair_load + 80 / result.symbols, rel=0.5)


@pytest.mark.slow
def test_short_blocks_with_repair_beat_parity_in_bursts(plan):
    wish = "--loss 5% --burst 8 --bitrate 3M --latency 400ms --round-trip 80ms"
    found = plan(wish)
    assert "--code rapid" in found["send"]
    assert "--overhead auto --max-overhead 15%" in found["send"]
    runs = [run_plan(wish, found, 8000, seed) for seed in range(4)]
    assert np.mean([run.receivers[0].bytes_ratio for run in runs]) < 1.11
    assert np.mean([run.residual_loss for run in runs]) <= 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("receivers", "latency", "burst"), [(1, 0.17, None), (4, 0.5, None), (12, 0.5, 4)]
)
def test_auto_rests_where_it_is_forecast(receivers, latency, burst):
    link = {"loss": 0.1, "burst": burst, "bitrate": 3e5, "datagram_size": 100, "round_trip": 0.04}
    link |= {"receivers": receivers, "latency": latency}
    shape = BlockShape(Link(**link), "rapid", 30)
    found = forecast_auto(shape, 1)
    result = run_cell(
        code="rapid", k=30, block_time=shape.block_time, overhead="auto", duration=30, **link
    )
    assert result.broadcast_overhead == pytest.approx(found.overhead, rel=0.15)
    assert result.repair_load == pytest.approx(found.repair_load, rel=0.25)


def test_auto_is_not_recommended_where_it_would_rest_too_low(plan):
    wish = "--loss 10% --bitrate 2M --latency 150ms"
    found = plan(wish)
    assert (found["auto"], found["max_overhead"]) == (False, None)
    link = Link(loss=0.1, bitrate=2e6, latency=0.15, round_trip=0.04, repair_loss=0.1)
    assert forecast_auto(BlockShape(link, "rapid", found["k"]), 1).residual > 1e-4
    assert not plan("--loss 5% --bitrate 2M --code systematic")["auto"]


def test_the_commands_hold_the_recommended_settings(plan):
    found = plan("--loss 5% --burst 30 --bitrate 300k --latency 12s --code guarded")
    send, recv = (parse_command(found[name]) for name in ("send", "recv"))
    assert (send.code, send.k, send.rate) == ("guarded", found["k"], found["rate"])
    assert (send.overhead, send.block_time, recv.latency) == pytest.approx(
        (found["overhead"], found["block_time"], found["latency"])
    )
    assert send.block_time + recv.latency == pytest.approx(12)
    assert send.repair_window > 12
    assert recv.policy == found["policy"] == "minimal"


def test_with_no_repair_rapid_is_recommended_only_where_it_saves_traffic(plan, capsys):
    small = "--loss 5% --bitrate 2M --latency 120ms --no-repair --residual 0.1%"
    best, binary = plan(small), plan(f"{small} --code systematic")
    assert best["code"] == "rapid"
    assert best["broadcast_bitrate"] < 0.9 * binary["broadcast_bitrate"]
    assert plan("--loss 5% --bitrate 8M --no-repair")["code"] == "systematic"
    unused = plan("--loss 5% --bitrate 8M --receivers 10000000")
    assert (unused["code"], unused["policy"]) == ("systematic", "none")
    assert main(["plan", *small.split()]) == 0
    text = capsys.readouterr().out
    assert "before rapid use one parity packet" in text
    assert "--steady" in text


@pytest.mark.slow
def test_a_larger_audience_gets_more_parity_and_less_repair(plan):
    few, many = (plan(f"--loss 5% --bitrate 8M --receivers {count}") for count in (2, 10_000))
    assert few["overhead"] < many["overhead"]
    assert few["repair_load"] > 100 * many["repair_load"]


def test_a_repair_path_that_is_too_slow_is_not_used(plan, capsys):
    wish = "--loss 5% --bitrate 2M --round-trip 600ms"
    found = plan(wish)
    assert (found["policy"], found["repair_load"]) == ("none", 0)
    assert "--repair" not in found["send"] + found["recv"]
    assert main(["plan", *wish.split()]) == 0
    text = capsys.readouterr().out
    assert "round trip of 600ms" in text
    assert text.splitlines()[-2:] == [found["send"], found["recv"]]


def test_the_overhead_that_a_refusal_names_is_the_least_that_works(plan):
    wish = "--loss 20% --bitrate 8M --no-repair --max-overhead"
    needed = float(plan(f"{wish} 10%", code=1).split("at least ")[1].rstrip("%\n"))
    assert plan(f"{wish} {needed}%")["overhead"] <= needed / 100
    assert "at least" in plan(f"{wish} {needed - 0.2:.1f}%", code=1)


@pytest.mark.parametrize(
    ("wish", "code", "reason"),
    [
        ("--loss 100% --bitrate 1M", 1, "nothing arrives"),
        ("--loss 90% --bitrate 8M --no-repair", 1, "even 500% overhead"),
        ("--loss 5% --bitrate 1M --latency 5ms", 1, "5 ms is too short"),
        ("--loss 5% --bitrate 1M --latency 5ms --datagram-size 60000", 1, "needs 7 ms"),
        ("--loss 5% --burst 30 --bitrate 1M --latency 50ms", 1, "too small for bursts of 30"),
        ("--loss 5% --burst 30 --bitrate 1M --latency 50ms", 1, "no time for repair"),
        ("--loss 5% --bitrate 8M --no-repair --code soliton", 1, "needs a repair path"),
        ("--loss 5% --bitrate 100G --no-repair", 1, "GB/s of XORs"),
        ("--loss 90% --burst 2 --bitrate 1M", 1, "burst must be at least 9"),
        ("--loss 5% --bitrate 1M --residual 0", 2, "no link can promise zero"),
        ("--loss 5% --bitrate 1M --burst nan", 2, "--burst must be"),
        ("--loss 5% --bitrate 1M --no-repair --round-trip 1s", 2, "no meaning"),
    ],
)
def test_an_impossible_wish_gets_the_reason(plan, wish, code, reason):
    assert reason in plan(wish, code)
