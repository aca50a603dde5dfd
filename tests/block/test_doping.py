import random

import pytest

from fountain_codec import BlockComplete, BlockDecoder, DopingRequest
from tests.block.helpers import ASKING_POLICIES, CODES, Span, make_block, repair, requests_in


def received(encoder, count, seed):
    indices = random.Random(seed).sample(range(2 * max(count, encoder.k)), count)
    return indices, [encoder.packet(index) for index in indices]


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("k", [1, 2, 3, 17, 33, 100, 400])
def test_minimal_asks_for_k_minus_rank_and_finishes_in_one_round(code, k):
    for seed, share in enumerate([0.05, 0.5, 0.9, 1.0, 1.0, 1.0, 1.05, 1.3] * 2):
        permanent = None if seed < 8 else int(k**0.5) - (k == 1)
        data, encoder = make_block(k, code, seed, permanent=permanent)
        indices, packets = received(encoder, max(1, round(share * k)), seed)
        missing = Span(encoder.block, indices).missing
        decoder = BlockDecoder("minimal")
        decoder.feed_many(packets)
        assert decoder.complete == (missing == 0)
        asked = repair(decoder, encoder)
        assert [len(request.indices) for request in asked] == ([missing] if missing else [])
        assert decoder.stats.dopings == missing
        assert decoder.data() == data


@pytest.mark.parametrize("code", ["soliton", "guarded", "raptor-lt"])
def test_minimal_stays_exact_when_inactive_symbols_outnumber_the_dense_system(code):
    data, encoder = make_block(2000, code, seed=1)
    indices, packets = received(encoder, 1300, seed=1)
    decoder = BlockDecoder(max_dense=100)
    decoder.feed_many(packets)
    (request,) = repair(decoder, encoder)
    assert decoder.stats.inactivated > 500
    assert len(request.indices) == Span(encoder.block, indices).missing
    assert decoder.data() == data


@pytest.mark.parametrize("code", CODES)
def test_a_block_completes_on_the_packet_that_completes_the_rank(code):
    for seed in range(5):
        data, encoder = make_block(120, code, seed)
        decoder, span = BlockDecoder("none"), Span(encoder.block)
        for count, index in enumerate(random.Random(seed).sample(range(5000), 3000)):
            span.add(index)
            events = decoder.feed(encoder.packet(index))
            if not span.missing:
                break
            assert events == []
            if count % 50 == 49:  # failed attempts must not disturb the solve
                assert decoder.flush() == []
                assert decoder.stats.missing == span.missing
        assert events == [BlockComplete(encoder.block)]
        assert decoder.data() == data


@pytest.mark.parametrize("permanent", [0, 22])
def test_postponed_asks_for_every_uncovered_and_inactivated_symbol(permanent):
    for seed in range(10):
        data, encoder = make_block(500, "soliton", seed, permanent=permanent)
        decoder = BlockDecoder("postponed")
        decoder.feed_many(encoder.packets(0, 500))
        (request,) = repair(decoder, encoder)
        stats = decoder.stats
        short_of_rank = permanent - stats.dense
        assert len(request.indices) == stats.uncovered + stats.inactivated + short_of_rank
        assert 0 <= short_of_rank <= min(permanent, 5)
        assert decoder.data() == data


@pytest.mark.parametrize("max_dense", [0, 1, 5, 12])
def test_balanced_asks_for_the_fewest_that_keep_the_dense_system_small(max_dense):
    for seed in range(10):
        data, encoder = make_block(1000, "soliton", seed)
        decoder = BlockDecoder("balanced", max_dense=max_dense)
        decoder.feed_many(encoder.packets(0, 1000))
        (request,) = repair(decoder, encoder)
        stats, missing = decoder.stats, Span(encoder.block, range(1000)).missing
        assert stats.dense <= max_dense
        assert len(request.indices) == max(missing, stats.uncovered + stats.inactivated - max_dense)
        assert decoder.data() == data


def test_sequential_asks_for_one_symbol_at_each_stall():
    data, encoder = make_block(500, "soliton")
    decoder = BlockDecoder("sequential")
    decoder.feed_many(encoder.packets(0, 500))
    asked = repair(decoder, encoder)
    assert {len(request.indices) for request in asked} == {1}
    assert len(asked) == decoder.stats.uncovered + decoder.stats.inactivated > 1
    assert decoder.data() == data


def test_feed_asks_once_when_its_trigger_is_met():
    data, encoder = make_block(200, "soliton")
    decoder = BlockDecoder(request_after=180)
    events = [decoder.feed(packet) for packet in encoder.packets(0, 190)]
    assert [n for n, some in enumerate(events) if some] == [179]
    (request,) = events[179]
    assert decoder.feed_many(encoder.answer(request)) == [BlockComplete(encoder.block)]
    assert decoder.data() == data


def test_a_batch_is_asked_about_after_its_last_packet():
    _, encoder = make_block(200, "soliton")
    (request,) = BlockDecoder(request_after=1).feed_many(encoder.packets(0, 190))
    assert len(request.indices) == Span(encoder.block, range(190)).missing


@pytest.mark.parametrize("policy", ASKING_POLICIES[:3])
def test_a_second_flush_asks_only_for_what_was_lost(policy):
    data, encoder = make_block(300, "soliton")
    decoder = BlockDecoder(policy)
    decoder.feed_many(encoder.packets(0, 280))
    (first,) = decoder.flush()
    assert decoder.feed_many(encoder.answer(first)[2:]) == []
    (second,) = decoder.flush()
    assert second.indices == first.indices[:2]
    decoder.feed_many(encoder.answer(second.to_bytes()))
    assert decoder.data() == data


@pytest.mark.parametrize("code", ["soliton", "guarded", "robust"])
def test_a_capped_decoder_finishes_without_doping_if_packets_keep_coming(code):
    data, encoder = make_block(300, code)
    decoder = BlockDecoder("none", max_dense=60 if code == "guarded" else 3)
    decoder.feed_many(encoder.packets(0, 100))
    decoder.flush()
    decoder.feed_many(encoder.packets(100, 20_000))
    assert decoder.data() == data


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("count", [1, 40, 90, 99])
def test_known_symbols_are_all_that_the_packets_determine(code, count):
    data, encoder = make_block(100, code, seed=count)
    indices, packets = received(encoder, count, seed=3)
    decoder = BlockDecoder()
    decoder.feed_many(packets)
    known = Span(encoder.block, indices).known()
    assert decoder.known_symbols() == {n: data[8 * n : 8 * n + 8] for n in known}
    assert len(repair(decoder, encoder)) == 1
    assert b"".join(decoder.known_symbols().values()) == decoder.data() == data


@pytest.mark.parametrize("indices", [(0,), (7, 900), tuple(range(0, 1000, 2)), (3, 20, 47)])
def test_a_request_crosses_the_wire_in_the_shorter_form(indices):
    request = DopingRequest(make_block(1000)[1].block, indices)
    packet = request.to_bytes()
    assert len(packet) == 35 + min(2 * len(indices), indices[-1] // 8 + 1)
    assert DopingRequest.from_bytes(packet) == request


def test_an_encoder_refuses_a_request_for_another_block():
    decoder = BlockDecoder()
    decoder.feed(make_block(10, seed=1)[1].packet(0))
    with pytest.raises(ValueError, match="request is for"):
        make_block(10, seed=2)[1].answer(*requests_in(decoder.flush()))
