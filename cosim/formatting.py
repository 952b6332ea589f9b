"""Values as JSON, tables and pages show them."""

import json
import math
from pathlib import Path
from typing import Any


def plain(value: Any) -> Any:
    """As JSON can hold it: NaN becomes None, and arrays become lists."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def cell(value: Any) -> str:
    """A table's cell. A short fraction, such as a confidence of 0.999, is shown whole."""
    value = plain(value)
    if value is None:
        return "-"
    if not isinstance(value, float):
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if abs(value) < 1 and len(repr(value)) <= 6 and round(value, 2) != value:
        return repr(value)
    return f"{value:.0f}" if abs(value) >= 1000 else f"{round(value, 2) + 0.0:.2f}"


def degrees(temp: float) -> str:
    """A temperature in a sentence."""
    return f"{round(temp, 1) + 0.0:g} °C".replace("-", "−")


def flatten(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables by dotted key."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        nested = isinstance(value, dict)
        flat |= flatten(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat
