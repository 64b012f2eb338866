"""From bytes to values: archives, encodings, and the ways people write numbers and times."""
