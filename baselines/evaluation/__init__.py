"""Playing policies, and reporting how they did."""
