"""Protect, rebuild and repair files. docs/files.md describes these names.

Wherever a function takes a file, it takes a path or a binary file object.
"""

from .damage import damage_file
from .jobs import answer_request, decode_file, encode_file
from .reports import DamageReport, DecodeReport, EncodeReport, FileInfo, Gap, MissingData
from .survey import inspect_file

__all__ = [
    "DamageReport",
    "DecodeReport",
    "EncodeReport",
    "FileInfo",
    "Gap",
    "MissingData",
    "answer_request",
    "damage_file",
    "decode_file",
    "encode_file",
    "inspect_file",
]
