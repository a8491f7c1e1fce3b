"""The paper's protocol, for a site whose true PV is known."""
