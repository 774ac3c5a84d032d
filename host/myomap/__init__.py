"""What runs on the laptop: recordings in, models and reports out."""
