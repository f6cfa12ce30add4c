"""The summary that a result prints."""

from collections.abc import Sequence
from typing import Any

LONGEST_LIST = 8  # items that fit on a line


def summary(
    title: str,
    lines: dict[str, str],
    settings: dict[str, Any],
    warnings: Sequence[str],
    energy_error: float | None = None,
) -> str:
    """A result's own `lines`, and then how it was computed."""

    def shown(name: str) -> str:
        value = settings[name]
        return f"{name} varies" if value is None else f"{name} {value:g}"

    is_own = settings.get("system") == "TangentModel"
    steps = shown("rtol" if settings.get("rtol") else "dt")
    if not settings.get("rtol") and (settings["scheme"] != "map" or is_own):
        steps += " (error not controlled)"
    scheme = "its own stepper" if is_own else settings["scheme"] or "scheme varies"
    lines["integration"] = f"{scheme}, {steps}, {shown('interval')}"
    if "function" in settings:
        lines["function"] = settings["function"] or "read for some orbits, and called for others"
    if energy_error is not None:
        lines["energy error"] = f"{energy_error:.1e}"
    rows = [*lines.items(), *(("warning", text) for text in warnings)]
    return "\n".join([title, *(f"  {label:<16}{text}" for label, text in rows)])


def listed(items: Sequence[str]) -> str:
    """The items with commas between them, leaving out the middle of a long list."""
    return ", ".join(items if len(items) <= LONGEST_LIST else [*items[:5], "...", *items[-2:]])
