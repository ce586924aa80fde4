from sunpool.cli.app import main

main()
