"""The kernels that every command and the gateway need, as machine code that loads without numba.

numba takes a second to import, and its compiler leaves 100 MiB behind. So it runs only in a process of its own
(`compiler`), which returns each module's machine code. `cache` keeps that, `loader` links it in, and `kernel` calls it
with the arguments laid out as `layout` says.
"""
