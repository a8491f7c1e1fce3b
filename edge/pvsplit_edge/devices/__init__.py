"""What a device's bytes mean. Nothing here does input or output, apart from loading a profile."""
