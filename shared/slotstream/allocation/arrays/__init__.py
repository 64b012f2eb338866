"""The problem as arrays, and the compiled steps that every built-in method shares."""
