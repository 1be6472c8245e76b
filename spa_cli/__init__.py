"""Fish stock assessment with influence and retrospective diagnostics. The Python API is in `spa_cli.api`."""

__version__ = "0.2.0"
