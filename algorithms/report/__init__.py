"""The site report: its algorithm, its layers and its pages."""
