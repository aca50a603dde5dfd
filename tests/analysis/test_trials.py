import math
from dataclasses import replace

import numpy as np
import pytest

from fountain_codec import BlockDecoder, BlockEncoder
from fountain_codec.analysis import figures, model, studies
from fountain_codec.analysis.estimate import mean_of
from fountain_codec.analysis.trials import Runner, Setup
from tests.marks import slow_after

# From an independent simulation at k = 1000: code, p, packets, u, i, k - rank, share in need.
REFERENCE_BLOCKS = 4000
REFERENCE = [
    ("soliton", 0, 1000, 0.57, 26.1, 7.24, 0.99),
    ("soliton", 0, 1050, 0.40, 7.7, 1.48, 0.54),
    ("soliton", 0, 1100, 0.28, 3.3, 0.67, 0.37),
    ("soliton", 0, 1150, 0.18, 2.0, 0.36, 0.24),
    ("soliton", 32, 1000, 0.41, 11.7, 2.62, 0.89),
    ("soliton", 32, 1050, 0.28, 4.1, 0.79, 0.39),
    ("soliton", 32, 1100, 0.19, 2.2, 0.39, 0.25),
    ("raptor-lt", 0, 1000, 9.76, 23.9, 14.48, 1.00),
    ("raptor-lt", 0, 1100, 6.16, 3.0, 7.70, 1.00),
    ("raptor-lt", 32, 1000, 8.08, 11.6, 11.12, 1.00),
    ("raptor-lt", 32, 1100, 5.05, 1.7, 6.07, 1.00),
]
SOLITON = Setup(code="soliton", k=300, sent=305)


@pytest.mark.parametrize(("code", "p", "sent", "u", "i", "least", "need"), slow_after(2, REFERENCE))
def test_the_reference_table(code, p, sent, u, i, least, need):
    runs = Runner(blocks=2000).run(Setup(code=code, k=1000, sent=sent, permanent=p))
    dopings = runs["dopings"]
    for samples, wanted in ((runs["uncovered"], u), (dopings, least), (dopings > 0, need)):
        error = samples.std() * math.sqrt(1 / len(samples) + 1 / REFERENCE_BLOCKS)
        assert samples.mean() == pytest.approx(wanted, abs=3.3 * error + 0.005)
    # A better choice at a stall may lower i.
    assert least - u <= runs["inactivated"].mean() <= 1.1 * i


@pytest.mark.parametrize(
    ("code", "k"),
    [(code, k) for code in ("guarded", "systematic") for k in (16, 33, 100, 1000)],
)
def test_the_default_codes_need_under_two_extra_packets(code, k):
    extras = studies.extra_packets(Setup(code=code, k=k, sent=k, loss=0.1), Runner(blocks=1000))
    assert 0 < extras.mean() <= 1.8


def test_guarded_needs_as_few_in_a_large_block():
    # Too few blocks to prove 1.8, which docs/choosing.md does. This catches a gross change.
    extras = studies.extra_packets(Setup(code="guarded", k=10_000, sent=1), Runner(blocks=100))
    assert mean_of(extras).low <= 1.8
    assert extras.max() < 20


def test_guarded_fails_as_a_random_code_does():
    extras = studies.extra_packets(Setup(code="guarded", k=100, sent=1), Runner(blocks=10_000))
    for extra in (0, 2, 5):
        wanted = 1 - model.full_rank_probability(extra)
        assert studies.failure_share(extras, extra).value == pytest.approx(wanted, rel=0.15)


def test_unfinished_blocks_are_failures_and_not_part_of_the_mean(monkeypatch):
    monkeypatch.setattr(studies, "MAX_PACKETS", 360)
    row = studies.needed_row(SOLITON, Runner(blocks=400))
    assert 0 < row["unfinished"].value < row["fail_50"].value
    assert 0 < row["extra"].value < 60


@pytest.mark.parametrize("policy", ["minimal", "postponed", "balanced"])
def test_the_simulator_asks_for_what_a_real_decoder_does(policy):
    asked = []
    for seed in range(400):
        decoder = BlockDecoder(policy)
        decoder.feed_many(BlockEncoder(bytes(1000), 1, "soliton", seed).packets(0, 1000))
        asked.append(sum(len(getattr(event, "indices", ())) for event in decoder.flush()))
    runs = Runner(blocks=1000).run(Setup(code="soliton", k=1000, sent=1000, policy=policy))
    assert runs["dopings"].mean() == pytest.approx(np.mean(asked), rel=0.12)


def test_results_depend_on_the_seed_and_not_on_the_threads():
    setup = replace(SOLITON, loss=0.05, burst=4)
    counts = []
    one = Runner(blocks=333, threads=1, advance=counts.append).run(setup)
    assert (one == Runner(blocks=333, threads=5).run(setup)).all()
    assert (one != Runner(blocks=333, seed=1).run(setup)).any()
    assert sum(counts) == 333


def test_policies_on_the_same_blocks():
    runner = Runner(blocks=200)
    least = runner.run(SOLITON)
    everything = runner.run(replace(SOLITON, policy="postponed"))
    balanced = runner.run(replace(SOLITON, policy="balanced", max_dense=5))
    assert (everything["dopings"] == least["uncovered"] + least["inactivated"]).all()
    assert not everything["dense"].any()
    assert balanced["dense"].max() == 5
    # The balanced figures compute this policy, so that they can search for its limit.
    assert (figures.Point(SOLITON, least, everything).dopings(5) == balanced["dopings"]).all()
    assert everything["xors"].sum() < balanced["xors"].sum() < least["xors"].sum()


def test_the_papers_choices_stall_least():
    runner, permanent = Runner(blocks=300), replace(SOLITON, permanent=17)

    def stalls(setup):
        return mean_of(runner.run(setup)["inactivated"])

    assert stalls(SOLITON).high < stalls(replace(SOLITON, random_stall=True)).low
    assert stalls(permanent).high < stalls(replace(permanent, unconditional=True)).low


def test_bursts_keep_the_mean_loss_and_widen_its_spread():
    even, bursts = (
        Runner(blocks=2000).run(replace(SOLITON, loss=0.1, burst=burst))["packets"]
        for burst in (None, 8)
    )
    assert [even.mean(), bursts.mean()] == pytest.approx([274.5, 274.5], rel=0.01)
    assert bursts.std() > 3 * even.std()


def test_a_block_of_which_nothing_arrives_is_doped_whole():
    assert (Runner(blocks=3).run(replace(SOLITON, loss=1))["dopings"] == 300).all()


@pytest.mark.parametrize(("loss", "burst"), [(0.01, None), (0.1, None), (0.1, 20), (0.9, None)])
@pytest.mark.parametrize(
    ("k", "blocks", "most"),
    slow_after(2, [(19, 1000, 0.02), (128, 1500, 0.02), (129, 1500, 1.8), (600, 700, 1.8)]),
)
def test_rapid_needs_few_packets_beyond_k(k, blocks, most, loss, burst):
    setup = Setup(code="rapid", k=k, sent=k, loss=loss, burst=burst)
    extras = studies.extra_packets(setup, Runner(blocks=blocks))
    assert 0 <= extras.min() <= extras.max() <= 30
    assert extras.mean() <= most
