"""python -m crackwatch"""

from adapters.cli import main

main()
