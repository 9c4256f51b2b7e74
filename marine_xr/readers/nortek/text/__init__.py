"""What Nortek instruments send as text: NMEA sentences, and lines of numbers."""
