"""The processes of a field test: control loop, housekeeper, log and power."""
