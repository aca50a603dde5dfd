"""Contestants that run in C or Rust, with no Python inside the timing."""

import os
import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cffi import FFI

from fountain_codec.wire.limits import CODE_IDS
from tools.c_build import CORE, LIBRARY

from .job import Contestant, Job, Outcome

HERE = Path(__file__).parent


class Harness:
    """The contestants here, built with the C library as an application would build them."""

    def __init__(self) -> None:
        self._ffi: Any = FFI()
        self._ffi.cdef(re.sub(r"#include.*", "", (HERE / "harness.h").read_text()))
        sources = [*HERE.glob("*.c"), *LIBRARY]
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/harness.so"
            flags = ["-O2", "-shared", "-fPIC", "-fno-semantic-interposition", f"-I{CORE}/include"]
            compiler = os.environ.get("CC", "cc")
            subprocess.run([compiler, *flags, *sources, "-ldl", "-o", path], check=True)
            self._lib: Any = self._ffi.dlopen(path)
        self._out = bytearray()

    def memcpy(self) -> Contestant:
        return self._contestant(self._lib.bench_memcpy)

    def fountain(self, code: str) -> Contestant:
        return self._contestant(lambda job: self._lib.bench_fountain(job, CODE_IDS[code]))

    def wirehair(self, library: Path) -> Contestant:
        if not self._lib.bench_load_wirehair(bytes(library.resolve())):
            raise SystemExit(f"{library} is not a shared library of Wirehair 2")
        return self._contestant(self._lib.bench_wirehair)

    def has_isal(self) -> bool:
        return bool(self._lib.bench_load_isal())

    def isal(self, *, checksums: bool) -> Contestant:
        return self._contestant(lambda job: self._lib.bench_isal(job, checksums))

    def plugin(self, library: Path) -> Contestant:
        try:
            return self._contestant(self._ffi.dlopen(str(library.resolve())).bench_block)
        except (OSError, AttributeError) as error:
            raise SystemExit(f"{library} does not export bench_block: {error}") from None

    def _contestant(self, function: Callable[[Any], None]) -> Contestant:
        def run(job: Job) -> Outcome:
            self._out[:] = bytes(len(job.data))  # or the contestant before would vouch for this one
            with self._ffi.from_buffer("uint8_t[]", self._out) as out:
                fields = {
                    "data": self._ffi.from_buffer("uint8_t[]", job.data),
                    "out": out,
                    "arrivals": self._ffi.from_buffer("uint32_t[]", job.arrivals),
                    "arrival_count": len(job.arrivals),
                    **{name: getattr(job, name) for name in ("k", "symbol_size", "sent", "seed")},
                }
                done = self._ffi.new("bench_job *", fields)
                function(done)
            decoded = self._out if done.used else None
            return Outcome(done.encode_seconds, done.decode_seconds, done.used, decoded)

        return run
