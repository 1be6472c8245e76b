"""The config schema and the table readers, ending in one validated Stock."""
