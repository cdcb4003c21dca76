"""Which device runs a dense kernel."""

from __future__ import annotations

import os

from sparseqp.errors import BackendError, InputError
from sparseqp.machine.cupy_device import CupyDevice
from sparseqp.machine.device import CPU, Device

__all__ = ["GPU_ORDER", "GPU_ORDER_VARIABLE", "Backend"]

# Below this order a CPU factorises in tens of milliseconds, too little to repay starting CUDA and a transfer at
# every step. It is an estimate: scripts/gpu_check.py measures a machine's own value, to be set in the variable.
GPU_ORDER = 2000
GPU_ORDER_VARIABLE = "SPARSEQP_GPU_ORDER"


class Backend:
    """The caller's choice of back end, and a record of what was used."""

    def __init__(self, choice: str = "numpy") -> None:
        self.choice = choice
        self.used = CPU.name
        self._gpu = CupyDevice(self._note_use) if choice == "cupy" else None
        self._gpu_order = _gpu_order() if choice == "auto" else 0
        self._cpu_only = choice == "numpy"

    def device(self, order: int) -> Device:
        """The device for a dense block of this order."""
        if self._cpu_only:
            self._release()
            return CPU
        if order < self._gpu_order:
            return CPU
        if self._gpu is None:
            try:
                self._gpu = CupyDevice(self._note_use)
            except BackendError:
                self._cpu_only = True
                return CPU
        return self._gpu

    def device_after(self, present: Device, order: int) -> Device:
        """The device for a block that lives on `present`, and has grown or shrunk to this order.

        It leaves the GPU only at half the order at which it came, so that one near that order does not go to and fro.
        """
        return self.device(order if present is CPU else 2 * order)

    def retreat(self, error: Exception) -> bool:
        """If `error` is the GPU running out of memory and the choice is "auto", use the CPU from now on and say so."""
        if self.choice != "auto" or self._cpu_only or self._gpu is None or not self._gpu.ran_out(error):
            return False
        self._cpu_only = True
        self.used = CPU.name
        return True

    def _note_use(self) -> None:
        """Called at each transfer, so that a factor kept on the GPU from an earlier solve counts too."""
        self.used = CupyDevice.name

    def _release(self) -> None:
        """Hand back the GPU's memory. During `retreat` it is too early: the caller still holds its factors."""
        if self._gpu is not None:
            self._gpu.release()
            self._gpu = None


def _gpu_order() -> int:
    text = os.environ.get(GPU_ORDER_VARIABLE, "").strip()
    if text and not text.isdecimal():
        raise InputError(f"{GPU_ORDER_VARIABLE} must be a whole number, not {text!r}")
    return int(text) if text else GPU_ORDER
