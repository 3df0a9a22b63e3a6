"""Time zero, filters, polarity and gain."""
