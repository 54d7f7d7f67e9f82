from flowinpaint_cli.main import main

main()
