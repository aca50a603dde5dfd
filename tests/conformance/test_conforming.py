"""The product and the reference pass every vector, and agree beyond them."""

from io import BytesIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fountain_codec import BlockEncoder, files
from fountain_codec.block import native
from fountain_codec.conformance import runner, suite
from fountain_codec.conformance.product import Product
from fountain_codec.stream import StreamEncoder
from spec.reference import block, codes, stream
from spec.reference import files as reference_files
from tests.conformance.helpers import BY_COST, REFERENCE, ROOT, conformance, conformance_here
from tests.marks import slow_after
from tools.vector_cases.common import noise


@pytest.mark.parametrize("group", runner.CHECKS)
def test_product_passes(group):
    (result,) = runner.run(Product().exchange, runner.select([group]))
    assert (result.passed, result.failures) == (len(suite.load(group)), [])


@pytest.mark.parametrize("groups", slow_after(1, [["packets"], []]), ids=["packets", "all"])
def test_product_passes_with_every_kernel(groups):
    result = conformance(*(f"--group={group}" for group in groups))
    total = sum(len(suite.load(group)) for group in groups or runner.CHECKS) * len(native.kernels())
    assert result.stdout.endswith(f"OK: {total} vectors passed, 0 failed\n"), result.stdout
    assert result.returncode == 0
    for kernel in native.kernels():
        assert f"fountain_codec, {kernel} kernel\n" in result.stdout


@pytest.mark.parametrize("group", BY_COST)
def test_reference_passes(group, monkeypatch):
    monkeypatch.chdir(ROOT)
    status, report = conformance_here("--group", group, "--timeout", "5min", "--", *REFERENCE)
    assert report.endswith(f"OK: {len(suite.load(group))} vectors passed, 0 failed\n"), report
    assert status == 0


@settings(max_examples=300)
@given(st.sampled_from(sorted(codes.ALL_NAMES)), st.integers(0, 2**32 - 1), st.data())
def test_packets_agree_for_any_block(code, seed, data):
    k = data.draw(st.integers(1, 2048 if code in (codes.SYSTEMATIC, codes.RAPID) else 5000))
    p = data.draw(st.integers(0, min(255, k - 1)))
    source = noise("any block", 2 * k)
    ours = BlockEncoder(source, 2, codes.ALL_NAMES[code], seed, p)
    theirs = block.Encoder(source, symbol_size=2, code=code, permanent=p, seed=seed)
    start = data.draw(st.integers(0, 2**24 - 5))
    assert list(map(bytes, ours.packets(start, 5))) == [theirs.coded(start + n) for n in range(5)]


@pytest.mark.parametrize("code", codes.ALL_NAMES.values())
def test_reference_reads_and_repairs_a_file_of_the_product(code):
    original, written = noise(code, 5003), BytesIO()
    files.encode_file(BytesIO(original), written, code=code, k=20, symbol_size=64)
    assert reference_files.Reader([written.getvalue()]).original() == original

    piece = written.getvalue()[100:3000]
    with pytest.raises(files.MissingData) as missing:
        files.decode_file(BytesIO(piece), BytesIO())
    patch = reference_files.answer(original, missing.value.request)
    assert reference_files.Reader([piece]).original() is None
    assert reference_files.Reader([piece, patch]).original() == original


@pytest.mark.parametrize("code", codes.ALL_NAMES.values())
def test_reference_receives_a_broadcast_of_the_product(code):
    datagrams = [noise(str(size), size) for size in (1316, 0, 5000, 1, 188) * 5]
    encoder = StreamEncoder(code, k=16, stream=1)
    packets = [p for n, datagram in enumerate(datagrams) for p in encoder.feed(datagram, n / 100)]
    packets += encoder.finish(1.0)
    assert list(stream.receive(packets)) == datagrams
    assert stream.parse_message(packets[-1]).kind == stream.END


def test_required_groups_keep_to_the_sizes_that_the_protocol_promises():
    product, longest = Product(), 0

    def exchange(line):
        nonlocal longest
        longest = max(longest, len(line))
        return product.exchange(line)

    # No other group has a longer packet or block than these.
    results = runner.run(exchange, runner.select(["packets", "parse"]))
    assert not any(result.failures for result in results)
    assert longest < 270_000
    for group in ("packets", "decode", "doping", "rapid"):
        for case in (case for case in suite.load(group) if "block" in case):
            size = case["block"]["symbol_size"]
            k = -(-case["block"]["length"] // size)
            assert k * size <= 131_072, case["name"]
            assert group == "packets" or k <= 4096, case["name"]
