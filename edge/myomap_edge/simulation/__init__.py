"""The simulated wearer and arm, and emulators of each device."""
