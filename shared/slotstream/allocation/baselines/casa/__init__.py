"""The computer-assisted slot allocation (CASA) baseline."""
