"""The methods: a survey goes in, and measurements at points come out."""
