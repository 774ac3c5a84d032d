"""The parts of the build that pyproject.toml cannot state: two source roots and the C core."""

from setuptools import find_packages, setup

setup(
    packages=find_packages("edge", include=["myomap_edge*"]) + find_packages("host"),
    package_dir={"myomap_edge": "edge/myomap_edge", "myomap": "host/myomap"},
    cffi_modules=["native/build_ffi.py:ffi"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
