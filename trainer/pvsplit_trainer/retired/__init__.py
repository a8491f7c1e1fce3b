"""What trained the first release's filter. Nothing here uses it: it stays only for programs that import it."""
