"""Describes fountain_codec._core to cffi. The declarations come from the C headers themselves."""

import re
import sys
import sysconfig
from pathlib import Path

from cffi import FFI

ROOT = Path("c_src")
GLUE = ROOT / "python"
STREAM = ROOT / "stream"
SOURCES = [path for part in (ROOT, ROOT / "kernels", STREAM, GLUE) for path in part.glob("*.c")]
HEADERS = [
    *sorted(ROOT.glob("include/*.h")),
    *(
        STREAM / f"{name}.h"
        for name in ("client", "framing", "service", "store", "tally", "timing")
    ),
    *sorted(GLUE.glob("*.h")),
]

# As in setup.py. It must precede every header: with MSVC it also picks the DLL to link against.
STABLE_ABI = (
    [] if sysconfig.get_config_var("Py_GIL_DISABLED") else [("Py_LIMITED_API", "0x030A0000")]
)
# MSVC and MinGW both take -O2, and a DLL hides its symbols by itself.
FLAGS = ["-O2"] if sys.platform == "win32" else ["-O2", "-fvisibility=hidden"]


def declarations(header: Path) -> str:
    """The header without what cffi cannot read: every directive but integer constants."""
    text = re.sub(r"#ifdef __cplusplus.*?#endif", "", header.read_text("utf-8"), flags=re.DOTALL)
    text = re.sub(r"^#(?!define \w+ \d).*$", "", text, flags=re.MULTILINE)
    return text.replace("FC_API ", "")


ffi = FFI()
for path in HEADERS:
    ffi.cdef(declarations(path))
ffi.cdef(
    """
    static const int64_t FC_STREAM_NEVER;
    extern "Python" int fc_python_mac(void *key, const uint8_t *text, size_t size, uint8_t *tag);
    extern "Python" int fc_python_encrypt(void *key, uint64_t period, uint8_t *packet, size_t size);
    extern "Python" int fc_python_decrypt(void *key, uint64_t period, uint8_t *packet, size_t size);
    """
)
ffi.set_source(
    "fountain_codec._core",
    "".join(f'#include "{path.relative_to(ROOT).as_posix()}"\n' for path in HEADERS),
    sources=[str(path) for path in sorted(SOURCES)],
    depends=[str(path) for path in ROOT.glob("**/*.h")],
    include_dirs=[str(ROOT), str(ROOT / "include")],
    define_macros=STABLE_ABI,
    extra_compile_args=FLAGS,
)
