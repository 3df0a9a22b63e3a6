"""What the algorithms have in common: base class, inputs, outputs and styles."""
