"""The `hydla` command."""

import sys

from ._native import command


def main() -> int:
    # Under the name `hylagi`, the command writes HyLaGI's layout.
    name = "hydla" if sys.argv[0].endswith("__main__.py") else sys.argv[0]
    return command([name, *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
