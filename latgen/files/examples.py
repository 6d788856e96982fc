"""The commented specs that ship with latgen."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def examples() -> dict[str, str]:
    """Each spec's text by name. A wheel holds them inside the package, and a checkout beside it."""
    folder = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.toml"))}
