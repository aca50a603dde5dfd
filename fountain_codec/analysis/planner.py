"""Finds the stream settings that meet a residual loss with the least traffic."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ..loss import LossModel
from ..stream.encoder import USUAL_OVERHEAD
from ..stream.engine import MAX_K
from ..wire.limits import MAX_SYSTEMATIC_SYMBOLS, SYSTEMATIC_CODES
from .estimate import mean_of
from .forecast import REORDER, BlockShape, Forecast, Link, forecast, forecast_auto
from .shortfall import RAPID_GF256_K
from .trials import Runner, Setup

MAX_OVERHEAD = 5.0  # the most that StreamEncoder takes
MAX_XOR_RATE = 2e9  # bytes a second: a modest part of one desktop core
MARGIN = 2  # the forecast must beat the residual loss asked for by this factor
# The least and most k of each code, in order of preference with no repair. The packed codes gain
# nothing from small blocks, and larger `soliton` ones take too long to simulate.
SIZES = {
    "systematic": (1, MAX_SYSTEMATIC_SYMBOLS),
    "rapid": (1, MAX_SYSTEMATIC_SYMBOLS),
    "guarded": (64, MAX_K),
    "soliton": (64, 2048),
}

_WORTH_CHANGING = 1.02  # another code, or leaving a repair path unused, must save this much traffic
_WORTH_FIXING = 1.05  # and a fixed overhead this much, since it cannot follow the link
_OVERHEADS = [n / 1000 for n in (*range(0, 300, 5), *range(300, 1000, 10), *range(1000, 5001, 50))]
_CHECKED_PACKETS = 4_000_000


class Impossible(ValueError):
    """No settings meet the wish. The message gives the reason."""


def plan(
    link: Link, residual: float, max_overhead: float = MAX_OVERHEAD, code: str | None = None
) -> Forecast:
    """The best settings, of `code` if it is given. Raises Impossible if there are none."""
    if link.loss >= 1:
        raise Impossible("at 100% loss nothing arrives")
    LossModel(link.loss, link.burst)  # refuses a burst length that cannot give this loss
    target = residual / MARGIN
    codes = [code] if code else [c for c in SIZES if c != "soliton" or _short_of_work(link)]
    fixed = [found for name in codes if (found := _cheapest(link, name, target, max_overhead))]
    if not fixed:
        raise Impossible(_reason(link, residual, max_overhead, code))
    # With repair `rapid` comes first, since a receiver that lacks it still gets the whole stream.
    best, *others = sorted(fixed, key=lambda f: not (f.shape.code == "rapid" and f.shape.attempts))
    for found in others:
        if _price(found) * _WORTH_CHANGING < _price(best):
            best = found
    adapting = _adapting(link, target, max_overhead, _price(best) * _WORTH_FIXING)
    if "rapid" in codes and (auto := min(adapting, key=_price, default=None)):
        return auto
    return _checked_by_simulation(best)


def _adapting(link: Link, target: float, max_overhead: float, price: float) -> Iterator[Forecast]:
    """`auto` seeks the least traffic, so it serves only where it rests high enough for `target`."""
    for shape in _shapes(link, "rapid"):
        overheads = _overheads(shape, max_overhead)
        least = _best_overhead(shape, overheads, math.inf) if shape.attempts else None
        # The replay is slow, and saves at most one parity packet on the best fixed overhead.
        if least is None or least.traffic - shape.packet_bitrate / shape.k > price:
            continue
        most = min(max_overhead, overheads[-1])
        found = forecast_auto(shape, most)
        assert found.max_overhead is not None
        # Room for twice the loss, in steps of 5%.
        doubled = 2 * max(found.overhead, link.loss / (1 - link.loss))
        room = max(USUAL_OVERHEAD, found.max_overhead, doubled)
        if found.residual <= target and found.traffic < price:
            yield replace(found, max_overhead=min(most, math.ceil(20 * room - 1e-9) / 20))


def _price(found: Forecast) -> float:
    """Repair also covers a link that turns out worse than stated, so it is worth a little."""
    return found.traffic * (1 if found.shape.attempts else _WORTH_CHANGING)


def _short_of_work(link: Link) -> bool:
    """`soliton` has one advantage over `guarded`, which is less work."""
    return (
        _xor_rate(BlockShape(link, "guarded", MAX_K), 2 * link.loss / (1 - link.loss))
        > MAX_XOR_RATE
    )


def _xor_rate(shape: BlockShape, overhead: float) -> float:
    return shape.xors(overhead) * shape.symbol_size * shape.symbol_rate


def _sizes(link: Link, code: str) -> range:
    """Blocks hold whole datagrams. A packed block must hold many, to come out close to k."""
    least, most = SIZES[code]
    parts = math.ceil(BlockShape(link, code, most).symbols_in_datagram)
    if code in SYSTEMATIC_CODES:
        return range(parts, most + 1, parts)
    return range(max(least, 32 * parts), most + 1)


def _shapes(link: Link, code: str) -> Iterator[BlockShape]:
    """Larger blocks need less parity, but leave time for fewer repair attempts.

    So the candidates are the largest block for each number of attempts, and some smaller ones,
    which take less work.
    """
    sizes = _sizes(link, code)

    def fitting(attempts: int) -> int:
        def too_large(k: int) -> bool:
            shape = BlockShape(link, code, k)
            return shape.spare_time < 0 or shape.attempts_in_turn < attempts

        return bisect_left(sizes, True, key=too_large)

    if code == "soliton":  # it needs repair, and each size costs a simulation
        counts = {fitting(attempts) for attempts in (2, 4, 6)}
        counts = {*counts, fitting(1) // 2} if max(counts) or not fitting(1) else {fitting(1)}
    else:
        counts = {fitting(attempts) for attempts in (0, 1, 2, 3, 4, 5, 6, 8, 12)}
        counts |= {math.ceil(max(counts) * 0.6**n) for n in range(1, 8)}
    if code == "rapid" and max(counts) > (exact := bisect_right(sizes, RAPID_GF256_K)):
        counts.add(exact)  # a block that is a little larger needs spare packets
    for count in sorted(counts - {0}, reverse=True):
        yield BlockShape(link, code, sizes[count - 1])


def _overheads(shape: BlockShape, max_overhead: float) -> list[float]:
    """The allowed ones. Of those that give the same parity, only the last is kept."""
    by_parity = {shape.parity(overhead): overhead for overhead in _OVERHEADS}
    allowed = [o for parity, o in by_parity.items() if parity <= max_overhead * shape.k + 1e-9]
    return allowed[: bisect_right(allowed, MAX_XOR_RATE, key=lambda o: _xor_rate(shape, o))]


def _cheapest(link: Link, code: str, target: float, max_overhead: float) -> Forecast | None:
    best: Forecast | None = None
    for shape in _shapes(link, code):
        # Settings whose broadcast alone is above the best traffic so far cannot win.
        most = max_overhead
        if best is not None:
            most = min(most, _price(best) / shape.packet_bitrate - 1)
        found = _best_overhead(shape, _overheads(shape, most), target)
        if found and (best is None or _price(found) < _price(best)):
            best = found
    return best


def _best_overhead(shape: BlockShape, overheads: list[float], target: float) -> Forecast | None:
    @cache
    def at(place: int) -> Forecast:
        return forecast(shape, overheads[place])

    def is_enough(place: int) -> bool:
        """Residual loss falls with overhead, and traffic is convex in it."""
        if at(place).residual > target:
            return False
        return place == len(overheads) - 1 or at(place).traffic <= at(place + 1).traffic

    place = bisect_left(range(len(overheads)), True, key=is_enough)
    return at(place) if place < len(overheads) else None


def _checked_by_simulation(found: Forecast) -> Forecast:
    """Run the solver on the chosen blocks, and take its dopings where the model is off."""
    shape, link = found.shape, found.shape.link
    sent = shape.k + shape.parity(found.overhead)
    # Dense parity rows take longer to solve, and so does each block, however small.
    effort = 200 + sent * (1 + shape.xors(found.overhead) / 30)
    runner = Runner(blocks=max(2, int(_CHECKED_PACKETS / effort)))
    if not shape.attempts or found.need * runner.blocks < 50:
        return found  # too few needy blocks for an interval to be trusted
    setup = Setup(code=shape.code, k=shape.k, sent=sent, loss=link.loss, burst=link.burst)
    dopings = runner.run(setup)["dopings"]
    measured = mean_of(dopings)
    if shape.code != "soliton" and measured.low <= found.dopings <= measured.high:
        return found
    return replace(
        found,
        residual=found.residual * max(1, measured.value / found.dopings),
        need=int(np.count_nonzero(dopings)) / runner.blocks,
        dopings=measured.value,
    )


def _reason(link: Link, residual: float, max_overhead: float, code: str | None) -> str:
    """Name the limit that stands in the way."""
    codes = [code] if code else ["systematic", "rapid", "guarded"]
    shapes = [shape for name in codes for shape in _shapes(link, name)]
    latency = f"a latency of {1000 * link.latency:g} ms"
    if not shapes:
        if code == "soliton" and link.round_trip is None:
            return "soliton needs a repair path: without one, use systematic, rapid or guarded"
        needed = link.latency - BlockShape(link, codes[0], _sizes(link, codes[0])[0]).spare_time
        if code == "soliton":
            needed += REORDER + (link.round_trip or 0)
        return f"{latency} is too short: the smallest {codes[0]} block needs {1000 * needed:.0f} ms"

    wish = f"a residual loss of {100 * residual:g}% is out of reach"
    if max_overhead < MAX_OVERHEAD:
        found = [_cheapest_broadcast(shape, residual / MARGIN) for shape in shapes]
        if (least := min(found)) < math.inf:
            return (
                f"{wish} within {100 * max_overhead:g}% overhead: this link needs at least "
                f"{math.ceil(1000 * least - 1e-6) / 10:g}%"
            )

    options = [(shape, _overheads(shape, MAX_OVERHEAD)) for shape in shapes]
    tried = [forecast(shape, overheads[-1]) for shape, overheads in options if overheads]
    too_fast = f"the parity it takes would need over {MAX_XOR_RATE / 1e9:g} GB/s of XORs"
    if not tried:
        return f"{wish}: at this bitrate {too_fast}"
    closest = min(tried, key=lambda found: found.residual)
    k = closest.shape.k
    if closest.overhead < MAX_OVERHEAD:
        cause = f"at this bitrate {too_fast}"
    elif link.loss > MAX_OVERHEAD / (1 + MAX_OVERHEAD):
        cause = f"even {MAX_OVERHEAD:.0%} overhead does not make up for {100 * link.loss:g}% loss"
    elif k < _sizes(link, closest.shape.code)[-1]:
        kind = f"bursts of {link.burst:g} packets" if link.burst else "this loss"
        cause = f"{latency} leaves blocks of only k = {k}, too small for {kind}"
    else:
        cause = f"even the largest {closest.shape.code} blocks fail too often"
    if link.round_trip is None:
        cause += ", and there is no repair path"
    elif not any(shape.attempts for shape in shapes):
        cause += f", and a round trip of {1000 * link.round_trip:g} ms leaves no time for repair"
    if (reachable := MARGIN * closest.residual) < link.loss:
        cause += f". The least that can be promised is about {100 * reachable:.2g}%"
    return f"{wish}: {cause}"


def _cheapest_broadcast(shape: BlockShape, target: float) -> float:
    overheads = _overheads(shape, MAX_OVERHEAD)
    place = bisect_left(overheads, True, key=lambda o: forecast(shape, o).residual <= target)
    return shape.parity(overheads[place]) / shape.k if place < len(overheads) else math.inf
