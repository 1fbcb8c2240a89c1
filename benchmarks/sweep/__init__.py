"""Checks the oracles on seeded random settings. A module for each model draws its cases."""
