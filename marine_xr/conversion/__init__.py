"""Raw sources to archive files in bulk: one job a source, here, in processes or on a cluster."""
