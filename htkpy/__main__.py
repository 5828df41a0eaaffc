from htkpy.cli.main import main

main()
