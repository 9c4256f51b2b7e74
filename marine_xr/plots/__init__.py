"""Figures for a first look. They know names and attributes, and no format."""
