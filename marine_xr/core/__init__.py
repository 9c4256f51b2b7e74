"""What every reader and writer shares. Nothing here knows an instrument."""
