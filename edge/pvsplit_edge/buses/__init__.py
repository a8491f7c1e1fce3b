"""Getting bytes to and from devices. Each link has one owner, on a thread of its own."""
