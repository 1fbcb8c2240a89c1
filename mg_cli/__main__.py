from mg_cli import main

main()
