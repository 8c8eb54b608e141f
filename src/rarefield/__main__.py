import sys

from rarefield.execution.warm_steps import hand_over

if __name__ == "__main__":
    hand_over(sys.argv[1:])
    from rarefield.cli import main

    main()
