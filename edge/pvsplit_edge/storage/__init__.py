"""What the gateway keeps on disk. The cycle touches only memory; a thread of its own does the reading and writing."""
