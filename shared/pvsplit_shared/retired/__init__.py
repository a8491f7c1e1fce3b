"""The first release's filter. Nothing here uses it: it stays only for programs that import its kernels."""
