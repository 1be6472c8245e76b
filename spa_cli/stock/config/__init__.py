"""From YAML to a checked Config."""
