"""Finds and reads the vectors."""

import json
from hashlib import shake_128
from importlib import import_module
from pathlib import Path
from typing import Any

Case = dict[str, Any]


def directory() -> Path:
    """Where the vectors are: in the package once it is installed, else in the source tree."""
    try:
        places = [Path(place) for place in import_module(".vectors", __package__).__path__]
    except ModuleNotFoundError:
        places = []
    places.append(Path(__file__).parents[2] / "spec" / "vectors")
    for place in places:
        if any(place.glob("*.json")):
            return place
    raise ValueError("this installation of fountain-codec lacks the vectors: install it again")


def load(group: str) -> list[Case]:
    cases: list[Case] = json.loads((directory() / f"{group}.json").read_bytes())["cases"]
    return cases


def source_data(case: Case, length: int) -> bytes:
    """The input that a case leaves out to stay small."""
    return shake_128(case["name"].encode()).digest(length)
