"""YAML templates: the attributes of every variable, and the layout of every archive file."""
