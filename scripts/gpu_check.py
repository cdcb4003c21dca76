"""Check the CuPy back end on this machine's GPU, and measure the order of dense block from which it wins.

python scripts/gpu_check.py [--largest 8000] [--skip-tests]
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from sparseqp.errors import BackendError
from sparseqp.linalg.dense.symmetric import DenseSymmetric
from sparseqp.machine.backend import GPU_ORDER, GPU_ORDER_VARIABLE
from sparseqp.machine.cupy_device import CupyDevice
from sparseqp.machine.device import CPU, Device

ROOT = Path(__file__).resolve().parents[1]
SMALLEST = 125  # small enough that launching a kernel costs more than the arithmetic
STEPS = 10  # a face is used for several steps, each of which moves vectors both ways
REPEATS = 3  # the best of these leaves out kernel compilation and first allocations


def run_tests() -> int:
    command = [sys.executable, "-m", "pytest", "-q", "-m", "gpu", "tests/gpu"]
    return subprocess.run(command, cwd=ROOT, env={**os.environ, "SPARSEQP_REQUIRE_GPU": "1"}).returncode


def work_on_a_face(device: Device, P: np.ndarray) -> None:
    """Upload P, form and factorise Z'PZ, take some steps and update the factor.

    It ends with a download, which waits for the GPU to finish.
    """
    order = len(P)
    basis = sp.csc_array(sp.eye(order, order - 1) - sp.eye(order, order - 1, -1))
    held = DenseSymmetric.of(device, P)
    factor = held.reduced(basis).cholesky()
    if factor is None:
        raise BackendError(f"{device.name} could not factorise a definite matrix of order {order}")
    x = np.linspace(0.0, 1.0, order)
    for _ in range(STEPS):
        x = x - basis @ factor.solve(basis.T @ (held @ x))
    factor.delete(order // 2)
    factor.pivots()


def best_seconds(work: Callable[..., None], *arguments: object) -> float:
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work(*arguments)
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def measure(gpu: Device, largest: int) -> dict[int, float]:
    """The GPU's speed-up at each order, doubling up to `largest` or until memory runs out."""
    print(f"{'order':>7} {'CPU ms':>10} {'GPU ms':>10} {'speed-up':>9}")
    speedups, order = {}, SMALLEST
    while order <= largest:
        try:
            factors = np.random.default_rng(0).standard_normal((order, 20))
            P = factors @ factors.T + np.eye(order)
            on_cpu, on_gpu = (best_seconds(work_on_a_face, device, P) for device in (CPU, gpu))
        except MemoryError:
            print(f"{order:>7} out of memory")
            break
        speedups[order] = on_cpu / on_gpu
        print(f"{order:>7} {1e3 * on_cpu:>10.2f} {1e3 * on_gpu:>10.2f} {speedups[order]:>9.2f}", flush=True)
        order *= 2
    return speedups


def crossover(speedups: dict[int, float]) -> int | None:
    """The smallest order from which the GPU won at every order measured."""
    last_loss = max((order for order, speedup in speedups.items() if speedup <= 1), default=0)
    return min((order for order in speedups if order > last_loss), default=None)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--largest", type=int, default=8000, help="the largest order to measure (default: 8000)")
    parser.add_argument("--skip-tests", action="store_true", help="only measure")
    args = parser.parse_args(arguments)
    try:
        gpu = CupyDevice()
    except BackendError as error:
        print(error, file=sys.stderr)
        return 2
    if not args.skip_tests and run_tests() != 0:
        print("The gpu tests did not pass, so nothing was measured.", file=sys.stderr)
        return 1
    order = crossover(measure(gpu, args.largest))
    if order is None:
        print('The GPU did not win at the largest order measured. Use backend="numpy", or raise --largest.')
    else:
        print(f'The GPU wins from order {order}, and backend="auto" assumes {GPU_ORDER}. To use the measured value:')
        print(f"  export {GPU_ORDER_VARIABLE}={order}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
