from arlasso.cli import main

main()
