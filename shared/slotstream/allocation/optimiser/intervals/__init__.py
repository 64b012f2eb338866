"""The search for windows that stand side by side, where an entry lies in one of each limit."""
