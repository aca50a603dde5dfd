"""The parts of the build that pyproject.toml cannot state."""

import sysconfig

from setuptools import find_packages, setup

VECTORS = "fountain_codec.conformance.vectors"
HAS_STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

setup(
    packages=[*find_packages(include=["fountain_codec*"]), VECTORS],
    package_dir={VECTORS: "spec/vectors"},
    cffi_modules=["c_src/python/build_ffi.py:ffi"],
    options={"bdist_wheel": {"py_limited_api": "cp310"}} if HAS_STABLE_ABI else {},
)
