"""The parts of reproduce_papers.py: one module for each paper, and the figures that the papers print."""
