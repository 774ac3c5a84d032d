"""Finding the extra programs that some tests drive."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def require_program(name, install):
    """The program's path, or a skip that says how to get it."""
    folders = [Path(sys.executable).parent, *ROOT.glob(".tools/*/bin"), "/usr/sbin"]
    path = shutil.which(name, path=os.pathsep.join([*map(str, folders), *os.get_exec_path()]))
    if path is None:
        pytest.skip(f"needs {name}: {install}")
    return path
