"""From registers to kW, and from the flows of several files to one site."""
