"""The slot allocation problem, its methods and its verification."""
