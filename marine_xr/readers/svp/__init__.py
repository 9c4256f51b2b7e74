"""SVP drifting buoys, in the Iridium formats of the Data Buoy Cooperation Panel."""
