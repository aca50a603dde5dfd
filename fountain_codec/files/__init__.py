"""Protect, rebuild and repair files. docs/files.md describes these names.

Wherever a function takes a file, it takes a path or a binary file object.
"""

from typing import TYPE_CHECKING

from .. import lazy

if TYPE_CHECKING:
    from .answering import answer_request
    from .damaging import damage_file
    from .decoding import decode_file
    from .encoding import encode_file
    from .inspecting import inspect_file
    from .reports import (
        DamageReport,
        DecodeReport,
        EncodeReport,
        FileInfo,
        Gap,
        LeftOut,
        Margin,
        MissingData,
        VerifyReport,
    )
    from .verifying import verify_file

__all__ = [
    "DamageReport",
    "DecodeReport",
    "EncodeReport",
    "FileInfo",
    "Gap",
    "LeftOut",
    "Margin",
    "MissingData",
    "VerifyReport",
    "answer_request",
    "damage_file",
    "decode_file",
    "encode_file",
    "inspect_file",
    "verify_file",
]

_HOMES = {
    "DamageReport": ".reports",
    "DecodeReport": ".reports",
    "EncodeReport": ".reports",
    "FileInfo": ".reports",
    "Gap": ".reports",
    "LeftOut": ".reports",
    "Margin": ".reports",
    "MissingData": ".reports",
    "VerifyReport": ".reports",
    "answer_request": ".answering",
    "damage_file": ".damaging",
    "decode_file": ".decoding",
    "encode_file": ".encoding",
    "inspect_file": ".inspecting",
    "verify_file": ".verifying",
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy.hooks(__name__, _HOMES)
