"""The parts of compare_peers.py: instances, solver adapters, the referee, timing and reports."""
