"""Multi-offset geometry, moveout and stacks."""
