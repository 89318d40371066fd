"""`python -m jaxperc`."""

from jaxperc.cli import main

main()
