"""The example site: its algorithm, maps, project and print layout."""
