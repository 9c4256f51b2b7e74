"""Archive files from Datasets. Writers know names and attributes, not bytes."""
