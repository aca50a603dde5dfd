"""Repair classes."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..wire.limits import check_range
from .checks import check_number
from .tokens import check_class_name

BEST_EFFORT = "best-effort"


@dataclass(frozen=True, slots=True)
class RepairClass:
    """How a service treats a group of clients.

    The class is sure of the fraction `share` of the repair bandwidth. What the shares leave, or do
    not use, goes to the highest `priority`. `quota` is the most bit/s for each client.
    """

    name: str
    priority: int = 0
    share: float = 0.0
    quota: float | None = None

    def __post_init__(self) -> None:
        check_class_name("name", self.name)
        check_range("priority", self.priority, -1000, 1000)
        check_number("share", self.share, 0, 1)
        if self.quota is not None:
            check_number("quota", self.quota, 0, 1e12)


DEFAULT_CLASSES = (
    RepairClass("premium", priority=2, share=0.5),
    RepairClass("standard", priority=1, share=0.1),
    RepairClass(BEST_EFFORT, priority=0, share=0.05),
)


def check_classes(classes: Iterable[RepairClass]) -> list[RepairClass]:
    """The classes, highest priority first, with best effort among them."""
    listed = list(classes)
    if not all(isinstance(item, RepairClass) for item in listed):
        raise ValueError("classes must be RepairClass objects")
    names = [item.name for item in listed]
    if len(set(names)) < len(names):
        raise ValueError(f"classes must have different names, not {', '.join(names)}")
    if (total := sum(item.share for item in listed)) > 1 + 1e-9:
        raise ValueError(f"the shares of classes must add up to at most 1, not {total:g}")
    listed.sort(key=lambda item: -item.priority)
    if BEST_EFFORT not in names:
        lowest = listed[-1].priority if listed else 0
        listed.append(RepairClass(BEST_EFFORT, max(-1000, lowest - 1)))
    return listed
