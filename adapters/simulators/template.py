"""`{{name}}` and `{{name:.6e}}`. All other braces belong to the solver."""

import re
from collections.abc import Mapping

PLACEHOLDER = re.compile(r"\{\{[ \t]*([^\W\d]\w*)[ \t]*(?::([^{}\n]*?))?[ \t]*\}\}")


def placeholders(text: str) -> list[tuple[str, str]]:
    """Each name with its format, which may be empty."""
    return PLACEHOLDER.findall(text)


def render(text: str, values: Mapping[str, float | str]) -> str:
    return PLACEHOLDER.sub(lambda found: show(values[found[1]], found[2]), text)


def show(value: float | str, style: str | None = None) -> str:
    # Twelve digits fit the 20 characters at which CalculiX cuts a number.
    return format(value, style or (".12g" if isinstance(value, float) else ""))
