"""The program. Ctrl-C must end it without a traceback even while the command line loads."""

import signal


def main() -> None:
    if (handler := signal.getsignal(signal.SIGINT)) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from spa_cli.cli import main as command_line

    signal.signal(signal.SIGINT, handler)
    command_line.main()
