"""Files as rows of text: decoding, splitting, and reports of damage."""
