"""The sparseqp command."""
