"""From any linear physics and a figure of merit to a QCQP, forward solves and gradients."""
