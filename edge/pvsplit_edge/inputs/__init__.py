"""Getting readings from devices. Each link has one owner, on a thread of its own."""
