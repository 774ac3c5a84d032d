"""From samples to decisions: montage, model, decoder, signal quality and realignment."""
