"""A doping request is judged by what it achieves, not by the reference's choice of symbols."""

from dataclasses import replace
from itertools import combinations

import pytest

from fountain_codec.conformance import block_checks, suite
from fountain_codec.conformance.protocol import Mismatch, Session
from spec.reference import packets
from spec.reference.block import Decoder
from spec.reference.driver import Driver

CASES = {case["name"]: case for case in suite.load("doping")}


def judge(name, make_request):
    """Runs a vector against the reference, with its request replaced."""
    driver = Driver()

    def exchange(line):
        reply = driver.reply(line)
        return f"request {make_request(driver.decoder).hex()}" if "request" in reply else reply

    block_checks.check_doping(Session(exchange), CASES[name])


def test_verdict_is_that_of_elimination_for_every_pair_of_symbols():
    verdicts = []
    for pair in combinations(range(0, 64, 7), 2):

        def ask(decoder, pair=pair):
            trial = Decoder(decoder.identity)
            trial.pivots = dict(decoder.pivots)
            for symbol in pair:
                trial.feed(decoder.identity.packet(packets.DOPED, symbol, bytes(5)))
            verdicts.append(not trial.missing())
            return packets.build_request(decoder.identity, pair)

        try:
            judge("guarded k=64 short by 2", ask)
        except Mismatch as mismatch:
            assert "short of k" in str(mismatch)
            assert not verdicts[-1]
        else:
            assert verdicts[-1]
    assert set(verdicts) == {True, False}


def test_asking_for_every_symbol_passes():
    requests = []

    def ask(decoder):
        requests.append(packets.build_request(decoder.identity, range(65)))
        return requests[-1]

    judge("soliton k=65 short by 9", ask)
    assert len(requests) == 1


def as_list(decoder):
    payload = packets.request_payload(5, decoder.missing(), packets.LIST)
    return decoder.identity.packet(packets.REQUEST, 0, payload).build()


@pytest.mark.parametrize(
    ("make_request", "complaint"),
    [
        (lambda d: packets.build_request(d.identity, d.missing()[1:]), "rank 1 short of k"),
        (lambda d: packets.build_request(replace(d.identity, seed=1), d.missing()), "identity"),
        (lambda d: packets.build_request(d.identity, [65]), "invalid, with reason 'request'"),
        (lambda d: d.identity.packet(packets.DOPED, 0, bytes(5)).build(), "not a doping request"),
        (as_list, "shorter form"),
    ],
)
def test_a_bad_request_fails(make_request, complaint):
    with pytest.raises(Mismatch, match=complaint):
        judge("soliton k=65 short by 9", make_request)
