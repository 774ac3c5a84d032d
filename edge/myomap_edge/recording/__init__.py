"""Recordings, their labels, and the streaming EDF/BDF reader and writer."""
