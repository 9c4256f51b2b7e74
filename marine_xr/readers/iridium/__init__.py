"""The envelopes in which Iridium short-burst messages reach their owners."""
