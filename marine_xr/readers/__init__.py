"""One package for each instrument family, and `iridium` for the envelopes that two share."""
