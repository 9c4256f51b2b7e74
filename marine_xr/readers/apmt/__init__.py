"""NKE's APMT profiling floats (Provor CTS5)."""
