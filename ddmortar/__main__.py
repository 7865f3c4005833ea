import sys

from ddmortar.cli.main import main

sys.exit(main())
