from spa_cli.cli.main import main

main()
