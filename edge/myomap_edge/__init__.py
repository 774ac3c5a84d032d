"""What runs on the Raspberry Pi, and all that the laptop shares with it."""
