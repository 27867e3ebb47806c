"""`python -m polopt`."""

from polopt.app.main import main

main()
