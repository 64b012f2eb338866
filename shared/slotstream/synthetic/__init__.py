"""Seeded synthetic days."""
