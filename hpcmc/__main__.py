"""python -m hpcmc."""

from hpcmc.cli import main

raise SystemExit(main())
