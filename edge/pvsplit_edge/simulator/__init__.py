"""Stands in for the devices that a configuration names, on real sockets and ptys."""
