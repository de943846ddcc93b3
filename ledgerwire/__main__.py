from ledgerwire.cli.main import main

main()
