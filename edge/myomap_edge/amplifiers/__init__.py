"""Drivers that turn each amplifier's wire format into blocks of microvolts."""
