"""The search for windows that slide by the minute, where an entry lies in dozens of them."""
