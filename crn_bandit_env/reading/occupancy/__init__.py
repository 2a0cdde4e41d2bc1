"""From levels in dB to idle and busy: the noise, its floor, and the threshold."""
