"""Functions from Dataset to Dataset. They know names and attributes, not bytes."""
