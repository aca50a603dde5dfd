"""A sender's present overhead, and a word on whether it follows the receivers."""

from ...stream import StreamEncoder
from ..log import log
from ..loop.driver import NEVER

_INTERVAL = 3.0  # a receiver that is there has said hello by then


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


class OverheadWatch:
    """Of an encoder, or of a file that is sent with a fixed overhead."""

    def __init__(
        self, of: StreamEncoder | float, is_auto: bool = False, has_service: bool = False
    ) -> None:
        self._of = of
        self._is_watching = is_auto and has_service
        self._said: bool | None = None
        self._check_at: float | None = None
        if is_auto and not has_service:
            log.warning(
                "with no repair service there is no feedback, so the overhead stays %s",
                percent(self.value),
            )

    @property
    def value(self) -> float:
        return self._of.overhead if isinstance(self._of, StreamEncoder) else self._of

    @property
    def adapts(self) -> bool:
        return isinstance(self._of, StreamEncoder) and self._of.adapts

    def check(self, now: float) -> float:
        """Says when to call again."""
        if not self._is_watching or not isinstance(self._of, StreamEncoder):
            return NEVER
        if self._check_at is None:
            self._check_at = now + _INTERVAL
        if now >= self._check_at:
            self._check_at = now + _INTERVAL
            if self._of.stats.blocks and self._said != self.adapts:
                self._said = self.adapts
                if self.adapts:
                    log.info("the overhead follows the receivers' requests")
                else:
                    log.warning(
                        "no receiver gives feedback, so the overhead is %s", percent(self.value)
                    )
        return self._check_at
