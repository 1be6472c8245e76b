from spa_cli.cli.start import main

main()
