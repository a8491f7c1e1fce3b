"""The whole product on a simulated site. The gateway runs as its own process, as it does in the field."""
