"""What a viewer shows of a line: its sections, their pictures and spectra, and what lies along it."""
