"""Any model in, data frames out. An analysis never prints and never writes a file."""
