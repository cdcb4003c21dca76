"""Which device runs a dense kernel."""

from __future__ import annotations

from sparseqp.linalg.device import CPU, Device


class Backend:
    """The caller's choice of back end, and a record of what was used."""

    def __init__(self, choice: str = "numpy") -> None:
        self.choice = choice
        self.used = CPU.name

    def device(self, order: int) -> Device:
        """The device for a dense block of this order."""
        return CPU

    def retreat(self, error: MemoryError) -> bool:
        """After `error`, use the CPU from now on. False if that is not allowed, or would not help."""
        return False
