from pvsplit_edge.cli import main

raise SystemExit(main())
