"""The exit codes."""

from sparseqp.result import Status

__all__ = ["BAD_INPUT", "BROKEN_PIPE", "INTERRUPTED", "SUCCESS", "UNFINISHED", "for_status"]

SUCCESS = 0
UNFINISHED = 1
BAD_INPUT = 2  # as argparse has it
INFEASIBLE = 3
UNBOUNDED = 4
INTERRUPTED = 130  # a shell's codes for SIGINT and SIGPIPE
BROKEN_PIPE = 141

_PROVEN = {
    Status.optimal: SUCCESS,
    Status.suboptimal: SUCCESS,
    Status.infeasible: INFEASIBLE,
    Status.unbounded: UNBOUNDED,
}


def for_status(status: Status) -> int:
    return _PROVEN.get(status, UNFINISHED)
