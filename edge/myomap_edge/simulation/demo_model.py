"""The model of simulated person 0 that comes with myomap."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def demo_model_path() -> Path:
    """`models/demo.myomap`: inside the package once installed, at the top of a checkout."""
    installed = _PACKAGE / "models"
    return (installed if installed.is_dir() else _PACKAGE.parent.parent / "models") / "demo.myomap"
