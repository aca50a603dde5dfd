"""Describes fountain_codec._core to cffi. The declarations come from the C headers themselves."""

import re
from pathlib import Path

from cffi import FFI

ROOT = Path("c_src")
GLUE = ROOT / "python"
KERNELS = ROOT / "kernels"
HEADERS = [ROOT / "include" / "fountain_codec.h", *sorted(GLUE.glob("*.h"))]


def declarations(header: Path) -> str:
    """The header without what cffi cannot read: every directive but integer constants."""
    text = re.sub(r"#ifdef __cplusplus.*?#endif", "", header.read_text("utf-8"), flags=re.DOTALL)
    text = re.sub(r"^#(?!define \w+ \d).*$", "", text, flags=re.MULTILINE)
    return text.replace("FC_API ", "")


ffi = FFI()
for path in HEADERS:
    ffi.cdef(declarations(path))
ffi.set_source(
    "fountain_codec._core",
    "".join(f'#include "{path.name}"\n' for path in HEADERS),
    sources=[
        str(path) for path in sorted([*ROOT.glob("*.c"), *KERNELS.glob("*.c"), *GLUE.glob("*.c")])
    ],
    depends=[str(path) for path in [*HEADERS, *ROOT.glob("*.h"), *KERNELS.glob("*.h")]],
    include_dirs=[str(ROOT), str(ROOT / "include"), str(GLUE)],
    extra_compile_args=["-O2", "-fvisibility=hidden"],
)
