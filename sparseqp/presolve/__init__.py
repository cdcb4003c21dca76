"""Exact changes of a model, each with its way back: reductions and scaling."""
