"""Fails clearly if a user's own `storage` or `adapters` hides the package of that name."""

from importlib.util import find_spec
from pathlib import Path

for name in ("adapters", "storage"):
    spec = find_spec(name)
    ours = Path(__file__).resolve().parent.parent / name / "__init__.py"
    if spec and spec.origin and Path(spec.origin).resolve() != ours:
        raise ImportError(
            f'{spec.origin} hides the package "{name}" that tailbound needs. '
            "Rename yours, or start Python from another folder."
        )
