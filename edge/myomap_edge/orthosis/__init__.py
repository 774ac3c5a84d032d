"""From decisions to safe movement: controller, supervisor and the link to the Pico."""
