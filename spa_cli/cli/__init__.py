"""The commands: options in, analysis, output."""
