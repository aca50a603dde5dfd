"""What the stream code will do with given settings on a given link."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ..stream import StreamEncoder
from ..stream.engine import HEARTBEAT_INTERVAL, MIN_PARITY, POLL_INTERVAL, SILENCE, configured
from ..wire import framing
from ..wire.limits import PACKET_OVERHEAD, SYSTEMATIC_CODES
from . import attempts, model
from .adapting import Demand, parity_shares
from .shortfall import RAPID_GF256_K, loss_counts, shortfall, stay_lost

REORDER: float = configured("receiver").reorder / 1e6  # from the end of a block to its request
JITTER = 0.005  # kept free at the end of every deadline
PACING = 1.5  # the rate at which packed blocks are sent, over the mean broadcast rate

_ROOM = StreamEncoder().max_datagram
_STAMP = _ROOM - StreamEncoder("rapid").max_datagram
_STEPS = 16  # into which a block's time, or the time left for its repair, is divided
_REORDER_DECAY = 128  # blocks, over which a receiver's learnt wait fades to 1/e
_HEADERS = PACKET_OVERHEAD + 28  # with UDP and IPv4


@dataclass(frozen=True, kw_only=True)
class Link:
    """A steady stream and its channel. `round_trip` is None if there is no repair path.

    `latency` is the longest that the sender and a receiver together may hold a datagram.
    """

    loss: float
    burst: float | None = None
    bitrate: float
    datagram_size: int = 1316
    latency: float = 0.5
    receivers: int = 1
    round_trip: float | None = None
    repair_loss: float = 0

    @property
    def gap(self) -> float:
        """Seconds from one datagram to the next."""
        return 8 * self.datagram_size / self.bitrate


@dataclass(frozen=True)
class BlockShape:
    """How a code cuts the stream into blocks of `k` symbols."""

    link: Link
    code: str
    k: int

    @property
    def systematic(self) -> bool:
        return self.code in SYSTEMATIC_CODES

    @property
    def stamp_size(self) -> int:
        return _STAMP if self.code == "rapid" else 0

    @property
    def symbols_in_datagram(self) -> float:
        size = self.link.datagram_size
        if self.systematic:
            return -(-size // (_ROOM - self.stamp_size))
        return (size + framing.HEADER_SIZE) / _ROOM

    @property
    def symbol_size(self) -> float:
        payload = self.link.datagram_size / self.symbols_in_datagram if self.systematic else _ROOM
        return payload + framing.HEADER_SIZE + self.stamp_size

    @property
    def symbol_rate(self) -> float:
        return self.symbols_in_datagram / self.link.gap

    @property
    def packet_bitrate(self) -> float:
        """Bits a second on the wire, for one packet to each symbol."""
        return 8 * (self.symbol_size + _HEADERS) * self.symbol_rate

    @property
    def block_time(self) -> float:
        """A little more than a block takes to fill, in whole milliseconds."""
        # A packed block is known to be full only when the next datagram does not fit.
        gaps = self.k / self.symbols_in_datagram - self.systematic
        return math.ceil(1000 * (1.03 * gaps * self.link.gap) + 2) / 1000

    @property
    def receiver_latency(self) -> float:
        """Only systematic codes send before a block closes. The others wait that long."""
        return round(self.link.latency - (0 if self.systematic else self.block_time), 6)

    @property
    def spare_time(self) -> float:
        """From a block's last packet to the deadline of its first."""
        return self.receiver_latency - self.block_time - JITTER

    @property
    def time_left(self) -> float:
        """How long the request for a block's first symbol could be put off."""
        return self.spare_time - REORDER - (self.link.round_trip or 0)

    @property
    def attempts_in_turn(self) -> int:
        round_trip = self.link.round_trip
        return 0 if round_trip is None else attempts.in_turn(round_trip, self.time_left)

    @property
    def attempts(self) -> int:
        """The requests whose answers can be relied on to come in time. They may overlap."""
        return self._attempts_if_late[0] if self.attempts_in_turn else 0

    def parity(self, overhead: float) -> int:
        return max(MIN_PARITY, math.ceil(self.k * overhead - 1e-9)) if overhead else 0

    def xors(self, overhead: float) -> float:
        """The sender's symbol XORs for each source symbol. A receiver's are of the same order."""
        k, parity = self.k, self.parity(overhead)
        if self.code == "rapid":
            return _rapid_xors(k, parity)
        # Where spec/codes.md uses the grid, summing its lines takes 2 for each symbol.
        if self.systematic:
            return parity / 2 if k <= 128 else 2 + 3 * parity / math.sqrt(k)
        ideal = math.log(k) + np.euler_gamma
        if self.code == "soliton":
            return ideal * (1 + parity / k)
        return 2 + (ideal + 2.5) * (1 + parity / k)  # one permanent symbol, and heavy rows' lines

    def unrepaired(self, dopings: model.Floats, late: model.Floats) -> model.Floats:
        """The chance that some of so many `dopings`, on average, miss their deadline.

        With probability `late` the end of the block is lost too, and the request starts late.
        """
        if not self.attempts:
            return np.ones_like(dopings)
        # Row j: j requests are heard. It is concave in the dopings, so using their mean errs high.
        on_time, when_late = self._requests_heard
        never = self.link.repair_loss ** np.arange(len(on_time))[:, None]
        with np.errstate(divide="ignore"):
            failure = -np.expm1(np.log1p(-never) * dopings)
        return np.asarray((1 - late) * (on_time @ failure) + late * (when_late @ failure))

    def request_costs(self, bursts: float) -> tuple[float, float]:
        """The doped packets sent for each symbol wanted, and the request's weight with `auto`.

        Both depend on the time left, which the first of a block's `bursts` of loss sets.
        """
        if not self.attempts:
            return 0, 0
        chances = -np.diff(np.linspace(1, 0, _STEPS + 1) ** bursts)
        answers, weight = chances @ self._costs_by_first_loss
        return float(answers), float(weight)

    def asked_early(self, overhead: float) -> float:
        """The mean symbols of a packed block that are asked for while it is still being sent.

        A burst that lasts for SILENCE makes the receiver ask the service, which calls a block over
        as soon as it is closed. The receiver then asks for all that it lacks. It takes the rest of
        the block for reordered packets, and learns to wait for them the next time.
        """
        link, stay = self.link, stay_lost(self.link.loss, self.link.burst)
        if self.systematic or link.round_trip is None:
            return 0
        sent, period = self.k + self.parity(overhead), self.k / self.symbol_rate
        pace = PACING * sent / period
        # A burst may start inside the block, which on average leaves part of it to come.
        bursts = self.k * link.loss * (1 - stay)
        inside = bursts * stay ** ((SILENCE + link.round_trip) * pace) / 2
        # Or it takes the heartbeats before the block, and lasts until the next poll is answered.
        pause = min(period * (1 - 1 / PACING), SILENCE)
        silent = link.loss * stay ** (pause / HEARTBEAT_INTERVAL + (SILENCE - pause) * pace)
        between_polls = max(attempts.timeout(link.round_trip), POLL_INTERVAL) * pace
        lasts = min(1, (1 - stay**between_polls) / (1 - stay) / between_polls)
        early = inside + silent * lasts
        # Later it asks only for what that wait misses, because it has faded or is limited.
        enough = self.k / (1 - link.loss) / pace
        remembered = _REORDER_DECAY * math.log(max(9 / 8 * sent / pace / enough, 1))
        faded = math.exp(-early * remembered) / (1 + early * _REORDER_DECAY)
        longest = max(self.receiver_latency / 2 - attempts.timeout(link.round_trip), 0)
        return float(self.k * early * max(faded, 1 - longest / enough))

    @cached_property
    def _costs_by_first_loss(self) -> model.Floats:
        link, costs = self.link, []
        assert link.round_trip is not None
        for step in range(_STEPS):
            gained = self.systematic * self.block_time * (step + 0.5) / _STEPS
            left = self.time_left + JITTER + gained
            weight = attempts.urgency(link.round_trip, left)
            costs.append((attempts.answers(link.round_trip, left, link.repair_loss), weight))
        return np.array(costs)

    @cached_property
    def _attempts_if_late(self) -> list[int]:
        """When the first request is late by no step of the time left, by one, and so on."""
        assert self.link.round_trip is not None
        return [
            len(attempts.send_times(self.link.round_trip, left, answered_in_part=True))
            for left in np.linspace(self.time_left, 0, _STEPS + 1).tolist()
        ]

    @cached_property
    def _requests_heard(self) -> tuple[model.Floats, model.Floats]:
        """The chance that the service hears 0, 1, ... requests: if they start on time, and late."""
        made, arrives = [*self._attempts_if_late, 0], 1 - self.link.repair_loss
        heard = np.array([[_binomial(n, j, arrives) for j in range(max(made) + 1)] for n in made])
        later = self._end_unseen_for(np.linspace(0, self.time_left, _STEPS + 1))
        return heard[0], -np.diff(later, append=0) @ heard[1:]

    def _end_unseen_for(self, times: model.Floats) -> model.Floats:
        """The chance that a block's end goes unseen for so long, once its heartbeat is lost."""
        link = self.link
        assert link.round_trip is not None
        step = min(link.gap, HEARTBEAT_INTERVAL) if self.systematic else HEARTBEAT_INTERVAL
        # In a silence the receiver also asks the service what has been sent.
        hellos = attempts.send_times(link.round_trip, math.inf)
        polls = np.searchsorted(hellos, times - SILENCE - link.round_trip)
        unanswered = (1 - (1 - link.repair_loss) ** 2) ** polls
        return np.asarray(stay_lost(link.loss, link.burst) ** (times // step) * unanswered)


@dataclass(frozen=True)
class Forecast:
    """`residual` is a share of the datagrams, and errs high. The rest are means for one block.

    With `max_overhead` the overhead is `auto`, and `overhead` is where it rests.
    """

    shape: BlockShape
    overhead: float
    parity: float
    residual: float
    need: float
    dopings: float
    answers_for_doping: float
    max_overhead: float | None = None

    @property
    def repair_load(self) -> float:
        """Doped packets sent to one receiver, for each source symbol."""
        wanted = self.dopings + self.shape.asked_early(self.overhead)
        return wanted * self.answers_for_doping / self.shape.k

    @property
    def broadcast_overhead(self) -> float:
        return self.parity / self.shape.k

    @property
    def broadcast_bitrate(self) -> float:
        shape = self.shape
        heartbeats = 8 * _HEADERS * shape.symbol_rate / shape.k
        return shape.packet_bitrate * (1 + self.broadcast_overhead) + heartbeats

    @property
    def repair_bitrate(self) -> float:
        return self.shape.packet_bitrate * self.repair_load * self.shape.link.receivers

    @property
    def traffic(self) -> float:
        return self.broadcast_bitrate + self.repair_bitrate


def forecast(shape: BlockShape, overhead: float) -> Forecast:
    return _mixed(shape, {_forecast_block(shape, shape.parity(overhead)): 1}, overhead, None)


def forecast_auto(shape: BlockShape, max_overhead: float) -> Forecast:
    """The result's `max_overhead` is the most that `auto` came to use."""
    link, at = shape.link, cache(partial(_forecast_block, shape))
    assert link.round_trip is not None
    shares = parity_shares(
        lambda parity: at(parity).demand,
        k=shape.k,
        period=shape.k / shape.symbol_rate,
        delay=REORDER + link.round_trip,
        receivers=link.receivers,
        max_overhead=max_overhead,
    )
    mean = sum(parity * share for parity, share in shares.items()) / shape.k
    outcomes = {at(parity): share for parity, share in shares.items()}
    return _mixed(shape, outcomes, mean, max(shares) / shape.k)


class _BlockForecast(NamedTuple):
    parity: float
    residual: float
    need: float
    dopings: float
    answers: float
    demand: Demand


def _mixed(
    shape: BlockShape,
    shares: dict[_BlockForecast, float],
    overhead: float,
    max_overhead: float | None,
) -> Forecast:
    means = np.array(list(shares.values())) @ np.array([outcome[:-1] for outcome in shares])
    parity, residual, need, dopings, answers = means.tolist()
    ratio = answers / dopings if dopings else 0
    return Forecast(shape, overhead, parity, residual, need, dopings, ratio, max_overhead)


def _forecast_block(shape: BlockShape, parity: int) -> _BlockForecast:
    link, sent = shape.link, shape.k + parity
    short = shortfall(shape.code, shape.k, parity)
    chances = loss_counts(sent, link.loss, link.burst)
    lost = np.flatnonzero(chances * short.need)
    needy, lost_share = chances[lost] * short.need[lost], lost / sent
    wanted, need = short.dopings[lost] / short.need[lost], float(needy.sum())
    stay = stay_lost(link.loss, link.burst)
    if shape.systematic:
        # The wait for a hole starts when it is seen, so a lost end delays only an earlier burst.
        start = link.loss * (1 - stay) / (1 - link.loss)
        odds_of_two = (lost - 1) * (sent - lost) * start * (1 - stay) / max(stay, 1e-9)
        late = lost_share * np.minimum(odds_of_two, 1)
        # What arrived of a failed block is still delivered, and so is each doped symbol.
        undoped = np.maximum(lost_share * shape.k - wanted, 0) * shape.unrepaired(wanted, late)
        missing = undoped + wanted * shape.unrepaired(np.ones_like(wanted), late)
        symbols = missing / shape.k if shape.attempts else lost_share
        damage = np.minimum(symbols * shape.symbols_in_datagram, 1)
    else:
        damage = shape.unrepaired(wanted, lost_share)
    bursts = 1 + (1 - stay) * max(float(needy @ lost) / need - 1, 0) if need else 1
    answers, weight = shape.request_costs(bursts)
    dopings = float(chances @ short.dopings)
    demand = Demand(min(need, 1), max(dopings / need, 1) if need else 1, max(weight, 1))
    return _BlockForecast(parity, float(needy @ damage), need, dopings, answers * dopings, demand)


def _rapid_xors(k: int, parity: int) -> float:
    """For its small, medium and large blocks. A product over GF(256) takes about two XORs' time."""
    if parity <= 1:
        return parity
    if k <= 64:
        return 2 * parity
    return 2 + 68 * parity / k if k <= RAPID_GF256_K else 3 + (14 + math.sqrt(k) / 2.4) * parity / k


def _binomial(trials: int, hits: int, chance: float) -> float:
    return math.comb(trials, hits) * chance**hits * (1 - chance) ** max(trials - hits, 0)
