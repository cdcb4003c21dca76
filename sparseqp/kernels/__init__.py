"""Loops over entries, compiled. Each releases the GIL and trusts its arguments; the algorithms that use them are above.

Indices are int32 and positions int64, so a matrix or a factor may hold more than 2^31 entries.
"""

from importlib.util import find_spec
from pathlib import Path


def _require_compiled() -> None:
    """Python looks in the current folder first, so in a checkout the source hides an installed sparseqp."""
    folder = Path(__file__).parent
    for source in folder.glob("*.pyx"):
        name = f"{__name__}.{source.stem}"
        if find_spec(name) is None:
            raise ModuleNotFoundError(
                f"sparseqp was imported from its source in {folder.parents[1]}, "
                f"where {source.name} has not been compiled for this Python.\n"
                "If you have installed sparseqp, leave that folder and start Python again.\n"
                "To use the source itself, compile it by running this in that folder: pip install -e .",
                name=name,
            )


_require_compiled()
