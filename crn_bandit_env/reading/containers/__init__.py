"""Tables that are not text. Each is presented as the rows that a text file would give."""
