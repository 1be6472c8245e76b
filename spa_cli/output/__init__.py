"""The run directory, its tables and figures, and the report."""
