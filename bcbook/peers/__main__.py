"""Make the peers' reference samples again."""

import argparse

from .references import COMMAND, EXPERIMENTS, remake


def main() -> None:
    """Remake the samples that the command line names, and print their paths."""
    parser = argparse.ArgumentParser(prog=COMMAND, description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(EXPERIMENTS)}; by default all")
    try:
        for name in parser.parse_args().names or EXPERIMENTS:
            print(remake(name))
    except (ValueError, ModuleNotFoundError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
