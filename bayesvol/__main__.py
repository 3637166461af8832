from bayesvol.cli import main

main()
