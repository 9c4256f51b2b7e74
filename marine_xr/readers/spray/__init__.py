"""Spray gliders: the messages that they send by Iridium."""
