"""What each series in a table measures, and in which unit."""
