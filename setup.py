"""The parts of the build that pyproject.toml cannot state: the source roots and the C core."""

from setuptools import find_packages, setup

FOLDERS = {
    "myomap": "host/myomap",
    "myomap_edge": "edge/myomap_edge",
    "myomap_edge.firmware": "edge/firmware",
    "myomap_edge.models": "models",
}
DATA = ["py.typed", "*.toml", "*.myomap", "*.html", "*.css", "*.js", "*.svg"]

setup(
    packages=sorted(
        {*find_packages("edge", include=["myomap_edge*"]), *find_packages("host"), *FOLDERS}
    ),
    package_dir=FOLDERS,
    package_data={"": [f"**/{pattern}" for pattern in DATA]},
    include_package_data=False,
    cffi_modules=["native/build_ffi.py:ffi"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
