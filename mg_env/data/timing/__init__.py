"""When each row was measured: which columns say so, what they mark, and the steps that result."""
