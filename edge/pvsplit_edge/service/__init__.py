"""What a system service owes its host: messages to systemd and lines in the journal."""
