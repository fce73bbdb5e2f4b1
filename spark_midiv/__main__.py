from spark_midiv.cli import main

raise SystemExit(main())
